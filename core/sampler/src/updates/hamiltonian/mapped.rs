//! Hamiltonian motion in which each bounded coordinate either bounces off its walls or moves under a log or logit map.
//!
//! Warm-up begins with every map, which is safe at any wall, and then keeps for each coordinate the choice under which
//! sd(u)·sd(∂E/∂u) is least. That product is 1 for a Gaussian and more for any other smooth law, and it is under 1 where
//! a wall holds the mass, since the wall's force is no part of the gradient.

use super::split::Hamiltonian;
use crate::checks::rounding::Exposure;
use crate::law::chart::{Chart, Map};
use crate::law::zero_density;
use crate::law::{Context, Law};
use crate::mode::Anchor;
use crate::output::ChainReport;
use crate::updates::update::{Change, Update};
use csample_api::Result;
use csample_numeric::with_scratch;
use std::sync::Arc;

/// The maps are chosen from the first window of this many steps.
const CHOOSING_WINDOW: usize = 64;
/// One of n maps is dropped if it is worse by the factor a + b/√n, for these a and b. A few bounded coordinates are mostly
/// scales, whose upper tails a short window misses. Many are mostly a field, whose correlations the maps would bend.
const MARGIN: (f64, f64) = (0.65, 2.7);

#[derive(Clone)]
pub struct Mapped {
    chart: Arc<Chart>,
    inner: Hamiltonian,
    x: Vec<f64>,
    has_soft_walls: bool,
    /// Until the maps are chosen: the sums of this window for each coordinate, without its map and with it.
    sums: Option<(usize, Vec<[Sums; 2]>)>,
}

/// Of a coordinate and of the energy's slope in it, by Welford's method.
#[derive(Clone, Copy, Default)]
struct Sums {
    means: [f64; 2],
    squares: [f64; 2],
}

impl Sums {
    fn add(&mut self, count: usize, pair: [f64; 2]) {
        for ((mean, squares), value) in self.means.iter_mut().zip(&mut self.squares).zip(pair) {
            let gap = value - *mean;
            *mean += gap / count as f64;
            *squares += gap * (value - *mean);
        }
    }

    fn product(self) -> f64 {
        self.squares[0].sqrt() * self.squares[1].sqrt()
    }
}

fn kernel_at(
    chart: &Chart,
    x: &[f64],
    has_soft_walls: bool,
    cx: &mut Context<'_>,
) -> Result<Hamiltonian> {
    let u = chart.free(x);
    chart.lend(cx.law, |law| {
        let anchor = Anchor::at(law, &u)?.ok_or_else(|| zero_density(x))?;
        cx.with_law(law, |cx| {
            Ok(Hamiltonian::new(&anchor, has_soft_walls, cx)?.refined())
        })
    })
}

impl Mapped {
    pub fn new(
        chart: Chart,
        anchor: &Anchor,
        has_soft_walls: bool,
        cx: &mut Context<'_>,
    ) -> Result<Self> {
        Ok(Self {
            inner: kernel_at(&chart, &anchor.x, has_soft_walls, cx)?,
            chart: Arc::new(chart),
            x: anchor.x.clone(),
            has_soft_walls,
            sums: Some((0, Vec::new())),
        })
    }

    fn within<T>(
        &mut self,
        cx: &mut Context<'_>,
        work: impl FnOnce(&mut Hamiltonian, &mut Context<'_>) -> T,
    ) -> T {
        self.chart.lend(cx.law, |law| {
            cx.with_law(law, |cx| work(&mut self.inner, cx))
        })
    }

    fn observe(&mut self) {
        let Some((count, sums)) = &mut self.sums else {
            return;
        };
        *count += 1;
        for (i, ([natural, mapped], slope)) in sums
            .iter_mut()
            .zip(self.inner.energy_gradient())
            .enumerate()
        {
            let (stretch, log_slope) = self.chart.maps[i].jacobian(self.x[i]);
            natural.add(*count, [self.x[i], (slope + log_slope) / stretch]);
            mapped.add(*count, [self.inner.position()[i], slope]);
        }
    }

    /// Drops the maps that do not pay, and starts afresh about the window's mean.
    fn choose_maps(&mut self, sums: &[[Sums; 2]], cx: &mut Context<'_>) -> Result<()> {
        let margin = MARGIN.0 + MARGIN.1 / (self.chart.count_maps() as f64).sqrt();
        let pays = |[natural, mapped]: [Sums; 2]| mapped.product() <= margin * natural.product();
        let choose = |(&map, &sums): (&Map, &[Sums; 2])| match pays(sums) {
            true => (map, map.natural(sums[1].means[0])),
            false => (Map::Identity, sums[0].means[0]),
        };
        let (maps, mean): (Vec<Map>, Vec<f64>) =
            self.chart.maps.iter().zip(sums).map(choose).unzip();
        if maps == self.chart.maps {
            return Ok(());
        }
        let x = self.x.clone();
        let about = if cx.law.check_position(&mean).is_ok() {
            &mean
        } else {
            &x
        };
        self.chart = Arc::new(Chart::new(maps, cx.law));
        self.inner = kernel_at(&self.chart, about, self.has_soft_walls, cx)?;
        self.place(cx.law, &x)
    }
}

impl Update for Mapped {
    fn describe(&self) -> Vec<String> {
        let mut parts = self.inner.describe();
        if let count @ 1.. = self.chart.count_maps() {
            parts[0] += &format!(", with a log or logit map on {count} of the coordinates");
        }
        parts
    }

    fn fork(&self) -> Box<dyn Update> {
        Box::new(Self {
            inner: self.inner.forked(),
            ..self.clone()
        })
    }

    fn position(&self) -> &[f64] {
        &self.x
    }

    fn put(&mut self, x: &[f64]) {
        self.x.copy_from_slice(x);
        with_scratch(x.len(), |u| {
            self.chart.to_free(x, u);
            self.inner.put(u);
        });
    }

    fn place(&mut self, law: Law<'_>, x: &[f64]) -> Result<()> {
        with_scratch(x.len(), |u| {
            self.chart.to_free(x, u);
            self.chart.lend(law, |law| self.inner.place(law, u))
        })?;
        self.x.copy_from_slice(x);
        Ok(())
    }

    fn step(&mut self, cx: &mut Context<'_>) -> Result<()> {
        self.within(cx, |inner, cx| inner.step(cx))?;
        self.chart.to_natural(self.inner.position(), &mut self.x);
        self.observe();
        Ok(())
    }

    fn adapt(&mut self, cx: &mut Context<'_>) -> Result<()> {
        match self.sums.take() {
            Some((count, sums)) if count >= CHOOSING_WINDOW => self.choose_maps(&sums, cx)?,
            Some(_) => self.sums = Some((0, vec![Default::default(); self.x.len()])),
            None => {}
        }
        self.within(cx, |inner, cx| inner.adapt(cx))
    }

    fn shortest_window(&self) -> usize {
        self.inner.shortest_window()
    }

    fn freeze(&mut self) {
        self.sums = None;
        self.inner.freeze();
    }

    fn refresh(&mut self, change: Change, cx: &mut Context<'_>) -> Result<bool> {
        if change != Change::Linear {
            if !self.chart.suits(cx.law) {
                return Ok(false);
            }
            self.chart = Arc::new(Chart::new(self.chart.maps.clone(), cx.law));
        }
        self.within(cx, |inner, cx| inner.refresh(change, cx))
    }

    fn state(&mut self, visit: &mut dyn FnMut(&mut [f64])) {
        visit(&mut self.x);
        self.inner.state(visit);
    }

    fn tallies(&mut self, visit: &mut dyn FnMut(&mut [f64])) {
        self.inner.tallies(visit);
    }

    fn divergences(&self) -> f64 {
        self.inner.divergences()
    }

    fn exposure(&self) -> Exposure {
        self.inner.exposure()
    }

    fn report(&self, law: Law<'_>, report: &mut ChainReport) -> Result<()> {
        self.inner.report(law, report)
    }
}
