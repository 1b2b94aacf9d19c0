//! A ray of the region along which a diagonal quadratic f never rises.
//!
//! Such rays make a cone, which is reduced like any region. It holds a ray if it is more than a point.

use crate::law::region::{Conditions, Names, Row, Source, reduce};
use crate::law::{DiagonalQuadratic, Law, interval};
use csample_api::Ability;
use csample_numeric::row_loss::OpenSides;

/// Under constraints, a bound of this size stands for none, as it does for solvers of linear programs;
const HUGE: f64 = 1e20;
/// unless the rows or other bounds keep some point at this share of it, so that these are just the problem's units.
const IN_SCALE: f64 = 1e-6;

/// A ray may miss a row by this share of its terms, which is what the reduction takes for rounding.
const MISS: f64 = 1e-13;

pub enum Ray {
    /// Its direction, in words.
    Found(String),
    Absent,
    /// The cone is too thin to tell from a point.
    Undecided,
}

/// `sides` are those on which g lets each coordinate run to infinity.
pub fn level_ray(law: Law<'_>, f: &DiagonalQuadratic<'_>, sides: &[OpenSides]) -> Ray {
    let dim = law.dim();
    let far = law.constraints.map_or(f64::INFINITY, |constraints| {
        constraints
            .inside
            .iter()
            .fold(HUGE, |far, x| far.max(x.abs() / IN_SCALE))
    });
    let cone_bounds = |lower: f64, upper: f64| {
        (
            if lower <= -far {
                f64::NEG_INFINITY
            } else {
                0.0
            },
            if upper >= far { f64::INFINITY } else { 0.0 },
        )
    };
    let range = |i: usize| match sides[i] {
        _ if f.curvatures[i] > 0.0 => (0.0, 0.0),
        _ if law.g.has(Ability::Flat) => cone_bounds(interval(law.g, i).0, interval(law.g, i).1),
        OpenSides { below, above } => cone_bounds(
            if below { -far } else { 0.0 },
            if above { far } else { 0.0 },
        ),
    };
    let mut ranges: Vec<(f64, f64)> = (0..dim).map(range).collect();
    let Some(constraints) = law.constraints else {
        let is_level = |&(i, side): &(usize, f64)| {
            let end = if side > 0.0 { ranges[i].1 } else { ranges[i].0 };
            end.is_infinite() && side * f.linear[i] >= 0.0
        };
        let axis = (0..dim).flat_map(|i| [(i, 1.0), (i, -1.0)]).find(is_level);
        let direction =
            |(i, side): (usize, f64)| Vec::from_iter((0..dim).map(|j| side * f64::from(j == i)));
        return axis.map_or(Ray::Absent, |axis| {
            Ray::Found(Names::default().direction(&direction(axis)))
        });
    };

    constraints
        .equalities
        .iter()
        .for_each(|equality| close_one_sided(&equality.row, &mut ranges));
    let is_open: Vec<bool> = ranges.iter().map(|&range| range != (0.0, 0.0)).collect();
    if !is_open.contains(&true) {
        return Ray::Absent;
    }
    let mut cone = Conditions::default();
    (0..dim).for_each(|i| cone.add_bounds(i, ranges[i].0, ranges[i].1));
    let mut add = |mut row: Row, (lower, upper): (f64, f64)| {
        row.retain(|&(i, a)| is_open[i] && a != 0.0);
        cone.add_row(Source::Support, row, lower, upper);
    };
    for equality in &constraints.equalities {
        add(equality.row.clone(), (0.0, 0.0));
    }
    for (k, (&lower, &upper)) in constraints.lower.iter().zip(&constraints.upper).enumerate() {
        add(constraints.row(k), cone_bounds(lower, upper));
    }
    add(
        f.linear.iter().copied().enumerate().collect(),
        (0.0, f64::INFINITY),
    );
    let ray = match reduce(cone.clone(), vec![0.0; dim]) {
        Ok(reduced) if reduced.dimension() == 0 => return Ray::Absent,
        Ok(reduced) if reduced.walls.is_empty() => reduced.direction,
        Ok(reduced) => reduced.inside,
        Err(_) => return Ray::Undecided,
    };
    let keeps_walls = cone
        .walls
        .iter()
        .all(|wall| wall.slack(&ray) >= -MISS * wall.terms(&ray));
    if keeps_walls {
        Ray::Found(constraints.names.direction(&ray))
    } else {
        Ray::Undecided
    }
}

/// A sum of terms that all have one sign is zero only if each is. This alone shows that a simplex is bounded.
fn close_one_sided(row: &Row, ranges: &mut [(f64, f64)]) {
    let can_reach = |sign: f64| {
        row.iter()
            .any(|&(i, a)| sign * a * ranges[i].0 > 0.0 || sign * a * ranges[i].1 > 0.0)
    };
    if !(can_reach(1.0) && can_reach(-1.0)) {
        row.iter().for_each(|&(i, _)| ranges[i] = (0.0, 0.0));
    }
}
