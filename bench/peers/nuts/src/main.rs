//! nuts-rs on a problem exported by `problems.py`, with hand-written gradients.
//! Bounds are removed by the log and logit transforms that Stan uses.
//!
//! Usage: nuts-peer DIR diag|low-rank DRAWS THIN SEED OUT

use nuts_rs::rand::{Rng, SeedableRng, rngs::StdRng};
use nuts_rs::{
    Chain, CpuLogpFunc, CpuMath, CpuMathError, DiagNutsSettings, HasDims, LogpError,
    LowRankNutsSettings, Settings,
};
use std::{collections::HashMap, env, fmt, fs};

#[derive(Clone)]
struct Target {
    dense: Vec<f64>,
    row_starts: Vec<usize>,
    columns: Vec<usize>,
    values: Vec<f64>,
    linear: Vec<f64>,
    ridge: Vec<f64>,
    rows: Vec<f64>,
    labels: Vec<f64>,
    l1: Vec<f64>,
    lower: Vec<f64>,
    upper: Vec<f64>,
    group_starts: Vec<usize>,
    group_lambda: Vec<f64>,
    x: Vec<f64>,
    slope: Vec<f64>,
    scores: Vec<f64>,
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a8, a_rest), (b8, b_rest)) = (a.as_chunks::<8>(), b.as_chunks::<8>());
    let mut lanes = [0.0; 8];
    for (p, q) in a8.iter().zip(b8) {
        for k in 0..8 {
            lanes[k] += p[k] * q[k];
        }
    }
    lanes.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(p, q)| p * q).sum::<f64>()
}

/// The constrained value, its derivative, the log-Jacobian and that one's derivative.
fn constrain(u: f64, lower: f64, upper: f64) -> (f64, f64, f64, f64) {
    match (lower.is_finite(), upper.is_finite()) {
        (false, false) => (u, 1.0, 0.0, 0.0),
        (true, false) => (lower + u.exp(), u.exp(), u, 1.0),
        (false, true) => (upper - u.exp(), -u.exp(), u, 1.0),
        (true, true) => {
            let s = 1.0 / (1.0 + (-u).exp());
            let slope = (upper - lower) * s * (1.0 - s);
            (
                lower + (upper - lower) * s,
                slope,
                slope.ln(),
                1.0 - 2.0 * s,
            )
        }
    }
}

#[derive(Debug)]
struct Never;
impl fmt::Display for Never {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("never")
    }
}
impl std::error::Error for Never {}
impl LogpError for Never {
    fn is_recoverable(&self) -> bool {
        true
    }
}
impl HasDims for Target {
    fn dim_sizes(&self) -> HashMap<String, u64> {
        HashMap::from([("unconstrained_parameter".into(), self.x.len() as u64)])
    }
}

impl CpuLogpFunc for Target {
    type LogpError = Never;
    type ExpandedVector = Vec<f64>;
    type FlowParameters = ();

    fn dim(&self) -> usize {
        self.x.len()
    }

    fn logp(&mut self, u: &[f64], grad: &mut [f64]) -> Result<f64, Never> {
        let (d, n) = (u.len(), self.scores.len());
        let mut energy = 0.0;
        for i in 0..d {
            let (x, slope, log_jacobian, its_slope) = constrain(u[i], self.lower[i], self.upper[i]);
            (self.x[i], self.slope[i], grad[i]) = (x, slope, its_slope);
            energy -= log_jacobian;
        }
        let x = &self.x;
        if n > 0 {
            self.scores.fill(0.0);
            for (column, xi) in self.rows.chunks_exact(n).zip(x) {
                self.scores
                    .iter_mut()
                    .zip(column)
                    .for_each(|(s, a)| *s += a * xi);
            }
            if self.labels.is_empty() {
                energy += 0.5 * dot(&self.scores, &self.scores);
            }
            for (s, y) in self.scores.iter_mut().zip(&self.labels) {
                let e = (-s.abs()).exp();
                energy += s.max(0.0) + e.ln_1p() - y * *s;
                *s = (if *s > 0.0 { 1.0 } else { e }) / (1.0 + e) - y;
            }
        }
        for i in 0..d {
            let mut qx = self.ridge[i] * x[i];
            if !self.dense.is_empty() {
                qx += dot(&self.dense[i * d..][..d], x);
            }
            if !self.values.is_empty() {
                let span = self.row_starts[i]..self.row_starts[i + 1];
                qx += self.values[span.clone()]
                    .iter()
                    .zip(&self.columns[span])
                    .map(|(v, &j)| v * x[j])
                    .sum::<f64>();
            }
            energy += x[i] * (0.5 * qx - self.linear[i]) + self.l1[i] * x[i].abs();
            let from_rows = dot(&self.rows[i * n..][..n], &self.scores);
            grad[i] -=
                self.slope[i] * (qx - self.linear[i] + from_rows + self.l1[i] * x[i].signum());
        }
        for (span, lambda) in self.group_starts.windows(2).zip(&self.group_lambda) {
            let norm = dot(&x[span[0]..span[1]], &x[span[0]..span[1]]).sqrt();
            energy += lambda * norm;
            (span[0]..span[1]).for_each(|i| grad[i] -= lambda * x[i] / norm);
        }
        Ok(-energy)
    }

    fn expand_vector<R: Rng + ?Sized>(
        &mut self,
        _: &mut R,
        u: &[f64],
    ) -> Result<Vec<f64>, CpuMathError> {
        Ok(u.to_vec())
    }
}

fn run(settings: impl Settings, target: Target, draws: usize, thin: usize, seed: u64) -> Vec<u8> {
    let start: Vec<f64> = (0..target.x.len())
        .map(|i| 0.01 + 0.01 * (i as f64).sin().abs())
        .collect();
    let mut chain = settings
        .new_chain(
            0,
            CpuMath::new(target.clone()),
            &mut StdRng::seed_from_u64(seed),
        )
        .unwrap();
    chain.set_position(&start).unwrap();
    for _ in 0..settings.hint_num_tune() {
        chain.draw().unwrap();
    }
    let mut bytes = Vec::new();
    for step in 1..=draws * thin {
        let (u, _) = chain.draw().unwrap();
        if step % thin == 0 {
            bytes.extend((0..u.len()).flat_map(|i| {
                constrain(u[i], target.lower[i], target.upper[i])
                    .0
                    .to_le_bytes()
            }));
        }
    }
    bytes
}

fn main() {
    let args: Vec<String> = env::args().collect();
    let reals = |name: &str| -> Vec<f64> {
        let bytes = fs::read(format!("{}/{name}.f64", args[1])).unwrap_or_default();
        bytes
            .as_chunks::<8>()
            .0
            .iter()
            .map(|b| f64::from_le_bytes(*b))
            .collect()
    };
    let indices = |name: &str| reals(name).iter().map(|&v| v as usize).collect();
    let d = reals("linear").len();
    let target = Target {
        dense: if reals("rows").is_empty() {
            reals("dense")
        } else {
            Vec::new()
        },
        row_starts: indices("row_starts"),
        columns: indices("columns"),
        values: reals("values"),
        linear: reals("linear"),
        ridge: reals("ridge"),
        rows: reals("rows"),
        labels: reals("labels"),
        l1: reals("l1"),
        lower: reals("lower"),
        upper: reals("upper"),
        group_starts: indices("group_starts"),
        group_lambda: reals("group_lambda"),
        x: vec![0.0; d],
        slope: vec![0.0; d],
        scores: vec![0.0; reals("rows").len() / d],
    };
    let (draws, thin, seed) = (
        args[3].parse().unwrap(),
        args[4].parse().unwrap(),
        args[5].parse().unwrap(),
    );
    let bytes = match args[2].as_str() {
        "diag" => run(DiagNutsSettings::default(), target, draws, thin, seed),
        _ => run(LowRankNutsSettings::default(), target, draws, thin, seed),
    };
    fs::write(&args[6], bytes).unwrap();
}
