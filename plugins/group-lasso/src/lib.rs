//! The group lasso g(x) = Σₖ λₖ·‖x of group k‖₂.

mod group;
mod shrinkage;
mod sparse;

use csample_api::{
    Ability, Blocks, Constructor, Kind, Parameter, Params, Random, Result, Rgo, Shape, Width,
};
use csample_l1::Absolute;
use csample_numeric::projection::norm;
use csample_numeric::separable::Term;
use csample_numeric::vector::{LINE, vectorized};
use csample_numeric::with_scratch;
use std::collections::HashMap;

const GROUPS: Parameter = Parameter::new(
    "groups",
    Shape::Labels,
    "a label for each coordinate, in any order",
)
.example(&[7.0, 2.0, 7.0]);
const LAMBDA: Parameter = Parameter::new(
    "lambda",
    Shape::List,
    "one penalty, or one for each group in order of first appearance",
)
.scale()
.example(&[2.0, 0.5]);

/// The kinds `group-lasso` and `sparse-group-lasso`.
pub static KINDS: &[Kind] = &[
    Kind::new(
        "group-lasso",
        "sum over groups of lambda[k] * (length of group k's coordinates)",
        &[GROUPS, LAMBDA],
        Constructor::Rgo(group_lasso),
    ),
    Kind::new(
        "sparse-group-lasso",
        "l1 * (sum of |x[i]|), plus the group lasso",
        &[
            GROUPS,
            Parameter::new("l1", Shape::PerCoordinate, "penalty on each coordinate")
                .scale()
                .example(&[0.7]),
            LAMBDA,
        ],
        Constructor::Rgo(|dim, params| sparse::beside_lasso(group_lasso(dim, params)?, params)),
    )
    .replaceable(),
];
csample_api::register!(KINDS);

fn group_lasso(dim: usize, params: &Params) -> Result<Box<dyn Rgo>> {
    let mut numbers = HashMap::new();
    let number = |label: f64| {
        let next = numbers.len();
        *numbers.entry((label + 0.0).to_bits()).or_insert(next)
    };
    let groups = Blocks::from_labels(
        &params
            .finite("groups", dim)?
            .into_iter()
            .map(number)
            .collect::<Vec<_>>(),
    )?;
    Ok(Box::new(GroupLasso {
        weights: params.non_negative("lambda", groups.count())?,
        groups,
    }))
}

struct GroupLasso {
    groups: Blocks,
    weights: Vec<f64>,
}

impl GroupLasso {
    /// Each group's coordinates, weight, and length within `x`.
    #[inline(always)]
    fn lengths(&self, x: &[f64]) -> impl Iterator<Item = (&[usize], f64, f64)> {
        let groups = self.groups.iter().zip(&self.weights);
        groups.map(|(members, &weight)| match members {
            &[i] => (members, weight, x[i].abs()),
            _ => (members, weight, norm(members.iter().map(|&i| x[i]))),
        })
    }
}

impl Rgo for GroupLasso {
    fn dim(&self) -> usize {
        self.groups.dim()
    }

    fn draw(&self, lambda: f64, v: &[f64], rng: &mut Random, x: &mut [f64]) -> Result<()> {
        let width = Width::new(lambda);
        with_scratch(2 * self.dim(), |scratch| {
            for (members, &weight) in self.groups.iter().zip(&self.weights) {
                let (centre, drawn) = scratch[..2 * members.len()].split_at_mut(members.len());
                centre
                    .iter_mut()
                    .zip(members)
                    .for_each(|(centre, &i)| *centre = v[i]);
                group::draw(weight, &width, centre, rng, drawn);
                drawn
                    .iter()
                    .zip(members)
                    .for_each(|(&drawn, &i)| x[i] = drawn);
            }
        });
        Ok(())
    }

    fn has(&self, ability: Ability) -> bool {
        match ability {
            Ability::Value | Ability::Prox | Ability::Subgradient | Ability::ScaleMixture => true,
            Ability::Flat => self.weights.iter().all(|&weight| weight == 0.0),
            _ => false,
        }
    }

    fn value(&self, x: &[f64]) -> Result<f64> {
        Ok(self
            .lengths(x)
            .map(|(_, weight, length)| weight * length)
            .sum())
    }

    /// Block soft thresholding.
    fn prox(&self, lambda: &[f64], v: &[f64], x: &mut [f64]) -> Result<()> {
        for (members, weight, length) in self.lengths(v) {
            // `max` also takes away the NaN of 0/0.
            let kept = (1.0 - weight * lambda[members[0]] / length).max(0.0);
            members.iter().for_each(|&i| x[i] = kept * v[i] + 0.0);
        }
        Ok(())
    }

    fn subgradient(&self, x: &[f64], slope: &mut [f64]) -> Result<()> {
        for (members, weight, length) in self.lengths(x) {
            members.iter().for_each(|&i| {
                slope[i] = if length > 0.0 {
                    weight * (x[i] / length)
                } else {
                    0.0
                }
            });
        }
        Ok(())
    }

    /// A group's precision is the lasso's, at the group's length (Kyung, Gill, Ghosh and Casella 2010).
    fn draw_precisions(&self, x: &[f64], rng: &mut Random, precisions: &mut [f64]) -> Result<()> {
        let mut lengths = self.lengths(x).peekable();
        // A line of groups at a time, whose draws share the vector lanes.
        while lengths.peek().is_some() {
            let mut groups: [&[usize]; LINE] = [&[]; LINE];
            let [mut weights, mut sizes, mut normals, mut uniforms] = [[1.0; LINE]; 4];
            for (k, group) in (0..LINE).zip(&mut lengths) {
                (groups[k], weights[k], sizes[k]) = group;
                (normals[k], uniforms[k]) = (rng.normal(), rng.uniform());
            }
            let mut drawn = [0.0; LINE];
            vectorized(
                #[inline(always)]
                || {
                    for k in 0..LINE {
                        drawn[k] = Absolute(weights[k]).mixing_precision(
                            sizes[k],
                            normals[k],
                            uniforms[k],
                        );
                    }
                },
            );
            for (members, precision) in groups.iter().zip(drawn) {
                members.iter().for_each(|&i| precisions[i] = precision);
            }
        }
        Ok(())
    }

    fn homogeneity(&self) -> Option<f64> {
        Some(if self.has(Ability::Flat) { 0.0 } else { 1.0 })
    }

    fn blocks(&self) -> Option<&Blocks> {
        Some(&self.groups)
    }

    fn draw_block(
        &self,
        block: usize,
        width: &Width,
        v: &[f64],
        rng: &mut Random,
        x: &mut [f64],
    ) -> Result<()> {
        group::draw(self.weights[block], width, v, rng, x);
        Ok(())
    }
}
