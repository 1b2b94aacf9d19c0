//! A sweep for G = S ⊗ L or L ⊗ S, where S is the smaller factor. Neither G nor one of its columns is ever formed.
//!
//! x is a matrix X with a column, or site, for each row of L. Then G·x is Y·L, where Y = S·X. One matrix product gives
//! that for a whole panel of sites, and within the panel it is kept up to date site by site.

use super::conditional::Conditionals;
use crate::base::cost;
use crate::law::form::Form;
use csample_api::{Matrix, Result};
use csample_numeric::linalg::view;
use csample_numeric::vector::{LINE, padded, vectorized};
use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatMut, MatRef, Par};
use std::sync::Arc;

/// The sites in a panel: enough for a fast product, and few enough that keeping it up to date costs less.
const PANEL: usize = 24;
/// A factor, or the product of some, is kept dense up to this side, which is 290 MB.
const LONGEST_SIDE: usize = 6000;
/// The narrowest sites set the pace of the whole chain, so nested panels of these sizes are swept again.
const FOCUS: [usize; 2] = [16, 64];
/// Each of them may take this many times the updates of a whole sweep.
const FOCUS_SHARE: f64 = 1.0;
/// A visit within such a panel is a fraction of the work of one in the sweep, so it is asked for this much more often.
const FOCUS_WEIGHT: f64 = 3.0;

struct Panel {
    sites: Vec<usize>,
    /// Their columns of L.
    columns: Mat<f64>,
    repeats: usize,
}

struct Tables {
    /// S, with its columns padded by zeros.
    small: Vec<f64>,
    side: usize,
    /// The steps in x from one site to the next, and within a site.
    strides: (usize, usize),
    panels: Vec<Panel>,
}

#[derive(Clone)]
pub struct ByPanels {
    tables: Arc<Tables>,
    focus: Arc<[Panel]>,
    /// Y.
    mixed: Vec<f64>,
    /// Y·L on the panel's sites.
    products: Vec<f64>,
    /// What a site's updates have added to its column of Y.
    change: Vec<f64>,
}

/// The place among the factors that best balances the two sides, and those sides.
pub fn best_split(factors: &[Arc<Matrix>]) -> Option<(usize, usize, usize)> {
    let side = |factors: &[Arc<Matrix>]| factors.iter().map(|factor| factor.shape().1).product();
    let splits = (1..factors.len()).map(|at| (at, side(&factors[..at]), side(&factors[at..])));
    let best = splits.min_by_key(|&(_, outer, inner): &(usize, usize, usize)| outer + inner)?;
    (best.1.max(best.2) <= LONGEST_SIDE).then_some(best)
}

/// The work of one site's update, for factors of these sides.
fn site_work(side: usize, sites: usize) -> f64 {
    let entries = padded(side) * (1 + PANEL / side);
    cost::product_work((padded(side) * sites) as f64)
        + side as f64 * cost::coordinate_draw(entries as f64)
}

/// The work of a sweep, if f's operator is a Kronecker product.
pub fn forecast(form: Form<'_>) -> Option<f64> {
    let (_, outer, inner) = best_split(form.operator.factors()?)?;
    let sites = outer.max(inner);
    Some(sites as f64 * site_work(outer.min(inner), sites))
}

/// These factors' part of G.
pub fn multiply_out(factors: &[Arc<Matrix>], is_design: bool) -> Mat<f64> {
    factors.iter().fold(Mat::ones(1, 1), |outer, factor| {
        let dense = factor.to_dense();
        match is_design {
            true => outer.kron(view(&dense).transpose() * view(&dense)),
            false => outer.kron(view(&dense)),
        }
    })
}

#[inline(always)]
fn add(scale: f64, from: &[f64], to: &mut [f64]) {
    for (to, from) in to
        .as_chunks_mut::<LINE>()
        .0
        .iter_mut()
        .zip(from.as_chunks::<LINE>().0)
    {
        *to = std::array::from_fn(|k| to[k] + scale * from[k]);
    }
}

impl ByPanels {
    pub fn new(form: Form<'_>) -> Option<Self> {
        let factors = form.operator.factors()?;
        let (at, outer, inner) = best_split(factors)?;
        let (small, large, strides) = match outer <= inner {
            true => (&factors[..at], &factors[at..], (1, inner)),
            false => (&factors[at..], &factors[..at], (inner, 1)),
        };
        let small = multiply_out(small, form.is_design);
        let large = multiply_out(large, form.is_design);
        let (side, sites) = (small.nrows(), large.nrows());
        let height = padded(side);
        let entry = |k: usize| {
            if k % height < side {
                small[(k % height, k / height)]
            } else {
                0.0
            }
        };
        let panel = |first: usize| {
            let count = PANEL.min(sites - first);
            Panel {
                sites: (first..first + count).collect(),
                columns: large.subcols(first, count).to_owned(),
                repeats: 1,
            }
        };
        Some(Self {
            tables: Arc::new(Tables {
                small: (0..height * side).map(entry).collect(),
                side,
                strides,
                panels: (0..sites).step_by(PANEL).map(panel).collect(),
            }),
            focus: Arc::new([]),
            mixed: vec![0.0; height * sites],
            products: vec![0.0; height * PANEL.max(FOCUS[FOCUS.len() - 1])],
            change: vec![0.0; height],
        })
    }

    fn sites(&self) -> usize {
        self.mixed.len() / self.change.len()
    }

    /// Gives each site visits in proportion to its narrowest coordinate, as far as the nested panels can.
    pub fn focus_on(&mut self, narrowness: &[f64]) {
        let Tables {
            side,
            strides,
            panels,
            ..
        } = &*self.tables;
        let of_site = |site: usize| {
            let at_site = (0..*side).map(|k| narrowness[site * strides.0 + k * strides.1]);
            at_site.fold(1.0, f64::max)
        };
        let mut order: Vec<(f64, usize)> = (0..self.sites())
            .map(|site| (of_site(site), site))
            .collect();
        order.sort_by(|a, b| b.0.total_cmp(&a.0));
        let sizes: Vec<usize> = FOCUS
            .into_iter()
            .filter(|size| 2 * size <= order.len())
            .collect();
        let mut focus = Vec::new();
        let mut visits = 1.0;
        for (level, &size) in sizes.iter().enumerate().rev() {
            let narrowest = level.checked_sub(1).map_or(0, |inner| sizes[inner]);
            let wanted = FOCUS_WEIGHT * order[narrowest].0 / order[sizes[sizes.len() - 1]].0;
            let affordable = FOCUS_SHARE * order.len() as f64 / size as f64;
            let repeats = (wanted - visits).min(affordable) as usize;
            visits += repeats as f64;
            let mut sites: Vec<usize> = order[..size].iter().map(|&(_, site)| site).collect();
            sites.sort_unstable();
            let entry =
                |i: usize, k: usize| panels[sites[k] / PANEL].columns[(i, sites[k] % PANEL)];
            let columns = Mat::from_fn(order.len(), size, entry);
            focus.extend((repeats > 0).then_some(Panel {
                sites,
                columns,
                repeats,
            }));
        }
        self.focus = focus.into();
    }

    /// Returns the work.
    pub fn sweep(
        &mut self,
        x: &mut [f64],
        form: Form<'_>,
        conditionals: &mut Conditionals<'_>,
    ) -> Result<f64> {
        let (tables, focus) = (self.tables.clone(), self.focus.clone());
        let (side, sites, height) = (tables.side, self.sites(), self.change.len());
        let as_matrix = match tables.strides {
            (1, _) => MatRef::from_row_major_slice(x, side, sites),
            _ => MatRef::from_column_major_slice(x, side, sites),
        };
        let small = MatRef::from_column_major_slice(&tables.small, height, side);
        let mixed = MatMut::from_column_major_slice_mut(&mut self.mixed, height, sites);
        matmul(mixed, Accum::Replace, small, as_matrix, 1.0, Par::Seq);
        let mut work = 0.0;
        for panel in tables.panels.iter().chain(focus.iter()) {
            let count = panel.sites.len();
            let mixed = MatRef::from_column_major_slice(&self.mixed, height, sites);
            let products = MatMut::from_column_major_slice_mut(
                &mut self.products[..height * count],
                height,
                count,
            );
            matmul(
                products,
                Accum::Replace,
                mixed,
                &panel.columns,
                1.0,
                Par::Seq,
            );
            vectorized(
                #[inline(always)]
                || {
                    for turn in 0..panel.repeats * count {
                        self.update_site(&tables, panel, turn % count, x, form, conditionals)?;
                    }
                    Ok(())
                },
            )?;
            work += count as f64
                * (site_work(side, sites) + (panel.repeats - 1) as f64 * site_work(side, count));
        }
        Ok(work)
    }

    #[inline(always)]
    fn update_site(
        &mut self,
        tables: &Tables,
        panel: &Panel,
        place: usize,
        x: &mut [f64],
        form: Form<'_>,
        conditionals: &mut Conditionals<'_>,
    ) -> Result<()> {
        let height = self.change.len();
        let site = panel.sites[place];
        let large = panel.columns.col_as_slice(place);
        let products = &self.products[place * height..][..height];
        self.change.fill(0.0);
        for (k, small) in tables.small.chunks_exact(height).enumerate() {
            let j = site * tables.strides.0 + k * tables.strides.1;
            let product = products[k] + large[site] * self.change[k];
            let derivatives = form.derivatives(j, x[j], product, large[site] * small[k]);
            let next = conditionals.update(j, x[j], derivatives)?;
            add(next - x[j], small, &mut self.change);
            x[j] = next;
        }
        add(
            1.0,
            &self.change,
            &mut self.mixed[site * height..][..height],
        );
        // Sites that have had their only turn need no more.
        let first = if panel.repeats > 1 { 0 } else { place + 1 };
        let columns = self.products.chunks_exact_mut(height);
        for (products, &other) in columns.zip(&panel.sites).skip(first) {
            add(large[other], &self.change, products);
        }
        Ok(())
    }
}
