//! A row loss that is made of C functions.
//!
//! Safety, for every call here: the functions and the user pointer were vouched for when they were set,
//! and the lengths that C will rely on are asserted first.

use super::callee::{Callee, Object};
use csample_abi::*;
use csample_api::{LossScale, Random, Result, RowLoss, total_by_rows};
use std::sync::Arc;

/// What a plugin's loss offers beyond its values.
#[derive(Clone, Default)]
pub struct Abilities {
    row_total: csample_row_total_fn,
    scaled_row_loss: csample_scaled_loss_fn,
    row_normalisers: csample_normalisers_fn,
    locations: Option<Arc<[f64]>>,
    weights_are_precisions: bool,
    has_row_mixture: csample_has_mixture_fn,
    row_mixture: csample_row_mixture_fn,
}

impl Abilities {
    pub(super) fn of(object: &Object, callee: &Callee, rows: usize) -> Result<Self> {
        // SAFETY: each name has its own type; and see the module's comment.
        unsafe {
            let mut abilities = Self {
                row_total: object.ability(c"row_total"),
                scaled_row_loss: object.ability(c"scaled_row_loss"),
                row_normalisers: object.ability(c"row_normalisers"),
                locations: None,
                weights_are_precisions: callee.number(object.ability(c"weights_are_precisions"))
                    == Some(1.0),
                has_row_mixture: object.ability(c"has_row_mixture"),
                row_mixture: object.ability(c"row_mixture"),
            };
            if abilities.scaled_row_loss.is_some() {
                callee.require(abilities.row_normalisers, "row_normalisers")?;
            }
            let find_locations: csample_centre_fn = object.ability(c"noise_locations");
            if let Some(find) = find_locations {
                let mut locations = vec![0.0; rows];
                callee.fill("noise_locations", &mut locations, |out| {
                    find(callee.user, rows, out)
                })?;
                abilities.locations = Some(locations.into());
            }
            Ok(abilities)
        }
    }
}

/// A host's or a plugin's row loss.
#[derive(Clone)]
pub struct ForeignLoss {
    pub(super) callee: Callee,
    pub row_loss: csample_row_loss_fn,
    pub abilities: Abilities,
    pub rows: usize,
    pub smoothness: Option<f64>,
    pub cost: Option<f64>,
    /// Another value of its scale than it was built with, and the rows' normalisers there. A failure to get those is
    /// reported when the loss is next evaluated.
    pub rescaled: Option<(f64, Result<Vec<f64>>)>,
}

impl RowLoss for ForeignLoss {
    fn evaluate(
        &self,
        rows: &[u32],
        scores: &[f64],
        losses: &mut [f64],
        slopes: &mut [f64],
    ) -> Result<()> {
        assert!([scores.len(), losses.len(), slopes.len()] == [rows.len(); 3]);
        assert!(rows.iter().all(|&row| (row as usize) < self.rows));
        let (user, count, rows, scores, slopes) = (
            self.callee.user,
            rows.len(),
            rows.as_ptr(),
            scores.as_ptr(),
            slopes.as_mut_ptr(),
        );
        let Some((scale, normalisers)) = &self.rescaled else {
            let row_loss = self.callee.require(self.row_loss, "row_loss")?;
            // SAFETY: see the module's comment.
            return self.callee.fill("row_loss", losses, |losses| unsafe {
                row_loss(user, count, rows, scores, losses, slopes)
            });
        };
        normalisers.as_ref().map_err(Clone::clone)?;
        let scaled = self
            .callee
            .require(self.abilities.scaled_row_loss, "scaled_row_loss")?;
        // SAFETY: see the module's comment.
        self.callee
            .fill("scaled_row_loss", losses, |losses| unsafe {
                scaled(user, *scale, count, rows, scores, losses, slopes)
            })
    }

    fn total(&self, first_row: usize, scores: &mut [f64]) -> Result<f64> {
        let Some(row_total) = self.abilities.row_total.filter(|_| self.rescaled.is_none()) else {
            return total_by_rows(self, first_row, scores);
        };
        assert!(first_row + scores.len() <= self.rows);
        let mut total = f64::NAN;
        // SAFETY: see the module's comment.
        let status = unsafe {
            row_total(
                self.callee.user,
                first_row,
                scores.len(),
                scores.as_mut_ptr(),
                &raw mut total,
            )
        };
        self.callee.check("row_total", status)?;
        Ok(total)
    }

    fn smoothness(&self) -> Option<f64> {
        self.smoothness.filter(|_| self.rescaled.is_none())
    }

    fn is_defined_everywhere(&self) -> bool {
        self.smoothness.is_some() || self.is_mixture(1.0)
    }

    fn scale(&self) -> Option<&dyn LossScale> {
        self.abilities.scaled_row_loss.map(|_| self as _)
    }

    fn is_mixture(&self, weight: f64) -> bool {
        let mixes = self
            .abilities
            .row_mixture
            .and(self.abilities.has_row_mixture);
        // SAFETY: see the module's comment.
        mixes.is_some_and(|mixes| unsafe { mixes(self.callee.user, weight) } == 1)
    }

    fn draw_gaussian(&self, row: usize, score: f64, weight: f64, rng: &mut Random) -> (f64, f64) {
        assert!(row < self.rows);
        let scale = self
            .rescaled
            .as_ref()
            .map_or(f64::NAN, |rescaled| rescaled.0);
        let (mut precision, mut centre) = (f64::NAN, f64::NAN);
        let rng = std::ptr::from_mut(rng).cast();
        // SAFETY: see the module's comment; a `Random` begins as a `csample_rng` does.
        let status = self.abilities.row_mixture.map(|draw| unsafe {
            draw(
                self.callee.user,
                scale,
                row,
                score,
                weight,
                rng,
                &raw mut precision,
                &raw mut centre,
            )
        });
        if status == Some(0) {
            (precision, centre)
        } else {
            (f64::NAN, f64::NAN)
        }
    }

    fn cost(&self) -> Option<f64> {
        self.cost
    }

    fn allows_threads(&self) -> bool {
        self.callee.is_thread_safe
    }
}

impl LossScale for ForeignLoss {
    fn at(&self, value: f64) -> Arc<dyn RowLoss> {
        let mut normalisers = vec![0.0; self.rows];
        let outcome = self
            .callee
            .require(self.abilities.row_normalisers, "row_normalisers")
            .and_then(|find| {
                // SAFETY: see the module's comment.
                self.callee
                    .fill("row_normalisers", &mut normalisers, |out| unsafe {
                        find(self.callee.user, value, self.rows, out)
                    })
            });
        Arc::new(Self {
            rescaled: Some((value, outcome.map(|()| normalisers))),
            ..self.clone()
        })
    }

    fn log_normaliser(&self, row: usize) -> f64 {
        match &self.rescaled {
            Some((_, Ok(normalisers))) => normalisers[row],
            _ => f64::NAN,
        }
    }

    fn locations(&self) -> Option<&[f64]> {
        self.abilities.locations.as_deref()
    }

    fn weights_are_precisions(&self) -> bool {
        self.abilities.weights_are_precisions
    }
}
