//! The design in the form that draws the coefficients, with the products that move them together with the scales.

use super::rows::Rows;
use super::spectrum::Spectrum;
use super::sweep::Sweeper;
use crate::base::cost;
use crate::updates::gaussian::rotated::Rotated;
use csample_numeric::group::{Each, GROUP, views};
use csample_numeric::layout::wide::Wide;
use csample_numeric::pool::{self, Pool};
use csample_numeric::vector::{Buffer, Doubles, LINE, Packed, axpy};
use csample_numeric::with_scratch;
use faer::Mat;

pub enum Design {
    /// For sweeps, with U if there is a spectrum. The residual is in the rows' own coordinates.
    Panels(Sweeper, Option<Packed<Doubles>>),
    /// For block draws: UᵀX. The residual is rotated too.
    Rotated(Rotated),
}

/// One chain's push along the axes U. It moves the coefficients by D·Xᵀ·U·push, and the fit by U·(e∘push).
pub struct Push<'a> {
    pub residual: &'a [f64],
    /// Xᵀ·U·push, and the change of fit in the coordinates of the residual.
    pub pull: &'a mut [f64],
    pub fit_change: &'a mut [f64],
    /// As long as the residual.
    pub room: &'a mut [f64],
}

/// The push along an axis, from a chain's place in the group, the axis's number and the residual along it.
pub type Along<'a> = &'a (dyn Fn(usize, usize, f64) -> f64 + Sync);

impl Design {
    pub fn panels(sweeper: Sweeper, axes: Option<Mat<f64>>) -> Self {
        Self::Panels(sweeper, axes.as_ref().map(Packed::of))
    }

    pub fn rotated(rows: &Rows, spectrum: &Spectrum, axes: &Mat<f64>, pool: &Pool) -> Self {
        let band = |columns| rows.columns(columns, |_| 1.0).transpose() * axes;
        Self::Rotated(Rotated {
            design: Wide::new(rows.shape(), pool, band),
            strengths: spectrum.strengths.clone(),
            response: Some(Buffer::from_slice(&spectrum.response)),
        })
    }

    /// Subtracts X·β. All vectors here are padded.
    pub fn subtract_fit(&self, beta: &[f64], residual: &mut [f64]) {
        match self {
            Self::Panels(sweeper, _) => sweeper.subtract_fit(beta, residual),
            Self::Rotated(Rotated { design, .. }) => with_scratch(design.shape().0, |fit| {
                design.multiply(0..fit.len(), &[beta], &mut [fit]);
                axpy(-1.0, fit, &mut residual[..fit.len()]);
            }),
        }
    }

    /// Completes each push. Returns the work of one.
    pub fn push(&self, strengths: &[f64], along: Along<'_>, pushes: &mut [Push<'_>]) -> f64 {
        match self {
            Self::Panels(sweeper, Some(axes)) => {
                push_rows(axes, strengths, along, &sweeper.pool, pushes)
            }
            _ => {
                for (chain, push) in pushes.iter_mut().enumerate() {
                    push.room.fill(0.0);
                    push.fit_change.fill(0.0);
                    for (k, strength) in strengths.iter().enumerate() {
                        push.room[k] = along(chain, k, push.residual[k]);
                        push.fit_change[k] = strength * push.room[k];
                    }
                }
            }
        }
        let (mut rooms, mut pulls): (Each<_>, Each<_>) = pushes
            .iter_mut()
            .map(|push| (&mut *push.room, &mut *push.pull))
            .unzip();
        match self {
            Self::Panels(sweeper, _) => {
                sweeper.transpose_multiply(&mut rooms, &mut pulls);
                sweeper.panels.work + 2.0 * cost::dense_product(strengths.len())
            }
            Self::Rotated(Rotated { design, .. }) => {
                design.transpose_multiply(0..strengths.len(), &views(&rooms), &mut pulls);
                design.work()
            }
        }
    }
}

/// Writes U·push to each room, and U·(e∘push). Each axis is read once, and used three times while it is in the cache.
fn push_rows(
    axes: &Packed<Doubles>,
    strengths: &[f64],
    along: Along<'_>,
    pool: &Pool,
    pushes: &mut [Push<'_>],
) {
    let (rows, count) = (axes.rows(), pushes.len());
    let panels = strengths.len().div_ceil(LINE);
    let parts = pool::parts(cost::dense_product(rows));
    let residuals: Each<_> = pushes.iter().map(|push| push.residual).collect();
    with_scratch(2 * count * rows * parts, |sums| {
        sums.fill(0.0);
        pool.for_each(
            sums.chunks_mut(2 * count * rows).enumerate(),
            |(part, sums)| {
                let (of_pushes, of_fits) = sums.split_at_mut(count * rows);
                let mut of_pushes: Each<_> = of_pushes.chunks_mut(rows).collect();
                let mut of_fits: Each<_> = of_fits.chunks_mut(rows).collect();
                for panel in part * panels / parts..(part + 1) * panels / parts {
                    let mut products = [[0.0; LINE]; GROUP];
                    let [mut weights, mut fit_weights] = [products; 2];
                    axes.dots(panel, &residuals, &mut products[..count]);
                    for chain in 0..count {
                        for (k, strength) in strengths[panel * LINE..].iter().take(LINE).enumerate()
                        {
                            weights[chain][k] = along(chain, panel * LINE + k, products[chain][k]);
                            fit_weights[chain][k] = strength * weights[chain][k];
                        }
                    }
                    axes.axpys(panel, &weights[..count], &mut of_pushes);
                    axes.axpys(panel, &fit_weights[..count], &mut of_fits);
                }
            },
        );
        for (chain, push) in pushes.iter_mut().enumerate() {
            push.room.fill(0.0);
            push.fit_change.fill(0.0);
            for sums in sums.chunks(2 * count * rows) {
                axpy(1.0, &sums[chain * rows..], push.room);
                axpy(1.0, &sums[(count + chain) * rows..], push.fit_change);
            }
        }
    });
}
