//! Near 1 a box's probability rests on rare points. So its complement is summed instead, over the first variable that leaves the box.

use crate::law::{Law, Region};
use csample_numeric::univariate::interval::Interval;
use faer::Mat;

/// A variable leaves the box on one side, while those before it stay within.
#[derive(Clone, Copy)]
pub struct Exit {
    /// Its place among the variables with bounds.
    place: usize,
    is_above: bool,
}

/// The variables that can leave.
fn movers(law: Law<'_>, region: &Region) -> Vec<usize> {
    Vec::from_iter((0..law.dim()).filter(|&i| region.is_bounded(i) && law.covariance[(i, i)] > 0.0))
}

pub fn exits(law: Law<'_>, region: &Region) -> Vec<Exit> {
    let sides = |(place, i): (usize, usize)| {
        let finite = [(false, region.lower[i]), (true, region.upper[i])]
            .into_iter()
            .filter(|side| side.1.is_finite());
        finite.map(move |(is_above, _)| Exit { place, is_above })
    };
    movers(law, region)
        .into_iter()
        .enumerate()
        .flat_map(sides)
        .collect()
}

/// Whether a normal law is sure to leave the box with less than this chance, by the sum of its marginal tails.
pub fn is_surely_under(chance: f64, law: Law<'_>, region: &Region) -> bool {
    let tail = |distance: f64, i: usize| match distance / law.covariance[(i, i)].sqrt() {
        f64::INFINITY => 0.0,
        // A nearer bound has a larger tail than any chance that is asked about.
        depth if depth > 1.0 => Interval::new(depth, f64::INFINITY, f64::INFINITY)
            .log_probability()
            .exp(),
        _ => 1.0,
    };
    let mut sum = 0.0;
    law.df.is_none()
        && (0..law.dim()).all(|i| {
            sum += tail(region.mean[i] - region.lower[i], i)
                + tail(region.upper[i] - region.mean[i], i);
            sum < chance
        })
}

impl Exit {
    /// The covariance and the box of this event, with the leaving variable first.
    pub fn event(self, law: Law<'_>, region: &Region) -> (Mat<f64>, Region) {
        let mut variables = movers(law, region);
        variables.truncate(self.place + 1);
        variables.rotate_right(1);
        let pick = |values: &[f64]| Vec::from_iter(variables.iter().map(|&i| values[i]));
        let mut event = Region {
            mean: pick(&region.mean),
            lower: pick(&region.lower),
            upper: pick(&region.upper),
            noncentrality: if region.noncentrality.is_empty() {
                Vec::new()
            } else {
                pick(&region.noncentrality)
            },
        };
        (event.lower[0], event.upper[0]) = match self.is_above {
            true => (event.upper[0], f64::INFINITY),
            false => (f64::NEG_INFINITY, event.lower[0]),
        };
        let count = variables.len();
        (
            Mat::from_fn(count, count, |i, j| {
                law.covariance[(variables[i], variables[j])]
            }),
            event,
        )
    }
}
