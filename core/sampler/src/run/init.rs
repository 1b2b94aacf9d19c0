//! The user's starting points.

use crate::problem::Problem;
use csample_api::{Error, ErrorKind, Params, Result, Value};

/// Each point of the option `init`, in the sampler's coordinates. A point may leave out σ and λ.
pub fn points(problem: &Problem<'_>, init: Option<&Value>) -> Result<Vec<Vec<f64>>> {
    let shown: Vec<Vec<f64>> = match init {
        Some(Value::Number(number)) => vec![vec![*number; problem.dim()]],
        Some(Value::Vector(point)) => vec![point.clone()],
        Some(Value::Matrix(matrix)) => {
            let (rows, cols) = matrix.shape();
            (0..rows)
                .map(|i| (0..cols).map(|j| matrix.get(i, j)).collect())
                .collect()
        }
        _ => Vec::new(),
    };
    let is_one = shown.len() == 1;
    let place = |number: usize| {
        if is_one {
            "init".to_owned()
        } else {
            format!("init: point {number}")
        }
    };
    let absorb = |(number, point): (usize, &Vec<f64>)| {
        let len = if point.len() == problem.width() {
            problem.width()
        } else {
            problem.dim()
        };
        Params::check_vector(&place(number), point, len, "finite", f64::is_finite)?;
        let mut x = problem.absorb(point);
        problem.law().step_off_walls(&mut x);
        match problem.law().check_position(&x) {
            Err(error) if error.kind() == ErrorKind::Invalid => {
                Err(Error::invalid(&place(number), error.cause()))
            }
            outcome => outcome.map(|()| x),
        }
    };
    (1..).zip(&shown).map(absorb).collect()
}
