//! A block of proposals, one to a lane, made one step at a time.

use crate::factor::{Dependent, Factor};
use crate::law::Region;
use crate::radius::Radius;
use crate::twist::Twist;
use crate::walls::Walls;
use csample_numeric::univariate::interval::Interval;
use csample_numeric::vector::normal::{self, LEAST_MASS, LEAST_SPAN};
use csample_numeric::vector::{Lanes, axpy_with, combine_columns, combine_columns_with, registers};
use csample_numeric::with_scratch;
use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};
use pulp::{Arch, Simd};
use std::sync::Arc;

/// The most proposals in a block. Its working vectors then stay in the first cache.
pub const BLOCK: usize = 64;
/// The centres of this many steps take one matrix product with all the steps before them.
const PANEL: usize = 16;

/// How much of a proposal is wanted.
#[derive(Clone, Copy, PartialEq)]
pub enum Depth {
    /// The weight needs the bounded steps, and not even a draw of the last.
    Weight,
    Point,
}

impl Depth {
    fn steps(self, factor: &Factor) -> usize {
        if self == Self::Point {
            factor.rank()
        } else {
            factor.bounded
        }
    }

    pub fn drawn(self, factor: &Factor) -> usize {
        self.steps(factor)
            .saturating_sub(usize::from(self == Self::Weight))
    }

    /// The counted work of one proposal.
    pub fn work(self, factor: &Factor, is_twisted: bool) -> f64 {
        let (steps, dependents) = (self.steps(factor) as f64, factor.dependents.len() as f64);
        5.0 + 7.0 * steps
            + (0.02 + 0.02 * f64::from(is_twisted)) * steps * steps
            + dependents * (3.0 + 0.2 * steps)
    }
}

/// Each step's walls and tilt, for each of some lanes. A wider block repeats them.
#[derive(Clone)]
pub struct Steps {
    /// A power of two.
    lanes: usize,
    /// For each step: its lower walls, upper walls, offsets and tilts.
    numbers: Vec<f64>,
    is_one_sided: Vec<bool>,
    /// The same for every lane.
    drifts: Vec<f64>,
    pub radius: Option<Radius>,
    /// It stands in place of the tilts.
    pub twist: Option<Arc<Twist>>,
}

impl Steps {
    pub fn new(count: usize, lanes: usize) -> Self {
        Self {
            lanes,
            numbers: vec![0.0; 4 * count * lanes],
            is_one_sided: vec![true; count],
            drifts: vec![0.0; count],
            radius: None,
            twist: None,
        }
    }

    #[inline]
    pub fn set(&mut self, k: usize, lane: usize, walls: Walls, tilt: f64) {
        for (field, number) in [walls.lower, walls.upper, walls.offset, tilt]
            .into_iter()
            .enumerate()
        {
            self.numbers[(4 * k + field) * self.lanes + lane] = number;
        }
        self.drifts[k] = walls.drift;
        self.is_one_sided[k] &= walls.is_one_sided();
    }

    #[inline(always)]
    fn load<S: Simd>(&self, simd: S, k: usize, field: usize, at: usize) -> Lanes<S> {
        Lanes::load(
            simd,
            &self.numbers,
            (4 * k + field) * self.lanes + (at & (self.lanes - 1)),
        )
    }
}

/// The proposals of a block.
pub struct Points<'a> {
    factor: &'a Factor,
    pub log_weights: &'a mut [f64],
    /// Student's factor on the walls, or 1.
    pub stretch: &'a [f64],
    /// Each step's value times the stretch, and then each dependent variable's distance from its mean in the same way.
    values: &'a [f64],
}

impl Points<'_> {
    /// Writes one proposal, which was made to the depth [`Depth::Point`].
    pub fn write(&self, lane: usize, region: &Region, x: &mut [f64]) {
        let (factor, count) = (self.factor, self.stretch.len());
        let inverse = self.stretch[lane].recip();
        let mut put = |i: usize, value: f64| x[i] = region.clamp(i, value);
        for (k, (&i, scale)) in factor.pivots.iter().zip(&factor.scales).enumerate() {
            put(
                i,
                region.origin(i) + scale * inverse * self.values[k * count + lane],
            );
        }
        for (
            k,
            &Dependent {
                variable, scale, ..
            },
        ) in (factor.rank()..).zip(&factor.dependents)
        {
            put(
                variable,
                region.mean[variable] + scale * inverse * self.values[k * count + lane],
            );
        }
        factor
            .constants
            .iter()
            .for_each(|&i| put(i, region.mean[i]));
    }
}

/// The vectors of a block, with an entry for each lane.
struct Block<'a> {
    count: usize,
    z: &'a mut [f64],
    values: &'a mut [f64],
    /// The part of each centre, and of each twisted tilt, in the panel that comes from the steps before the panel.
    past: [&'a mut [f64]; 2],
    /// The mean and the deviation of the step's proposal.
    tilt: &'a mut [f64],
    sd: f64,
    stretch: &'a mut [f64],
    /// The weight is exp(log_weight)·product, so that a step takes no logarithm.
    log_weight: &'a mut [f64],
    product: &'a mut [f64],
    /// The step's walls, stretched, in those deviations. With `shift` added they are `a` and `b`, the interval of a standard normal.
    lower: &'a mut [f64],
    upper: &'a mut [f64],
    shift: &'a mut [f64],
    a: &'a mut [f64],
    b: &'a mut [f64],
    masses: [&'a mut [f64]; 3],
    u: &'a mut [f64],
    quantile: &'a mut [f64],
}

/// Makes `count` proposals, a whole number of lines. `uniforms(j, u)` fills in their j-th uniform numbers.
///
/// `region` serves only the variables that are dependent.
pub fn propose<T>(
    factor: &Factor,
    steps: &Steps,
    region: &Region,
    depth: Depth,
    count: usize,
    uniforms: &mut dyn FnMut(usize, &mut [f64]),
    take: impl FnOnce(Points<'_>) -> T,
) -> T {
    const VECTORS: usize = 14;
    with_scratch(count * (2 * (factor.dim + PANEL) + VECTORS), |mut room| {
        let mut next = |vectors: usize| room.split_off_mut(..vectors * count).unwrap_or_default();
        let mut block = Block {
            count,
            z: next(factor.dim),
            values: next(factor.dim),
            past: [next(PANEL), next(PANEL)],
            tilt: next(1),
            sd: 1.0,
            stretch: next(1),
            log_weight: next(1),
            product: next(1),
            lower: next(1),
            upper: next(1),
            shift: next(1),
            a: next(1),
            b: next(1),
            masses: [next(1), next(1), next(1)],
            u: next(1),
            quantile: next(1),
        };
        sweep(&mut block, (factor, steps, region), depth, uniforms);
        take(Points {
            factor,
            log_weights: block.log_weight,
            stretch: block.stretch,
            values: block.values,
        })
    })
}

#[pulp::with_simd(sweep = Arch::new())]
#[inline(always)]
fn sweep_with<S: Simd>(
    simd: S,
    block: &mut Block<'_>,
    problem: (&Factor, &Steps, &Region),
    depth: Depth,
    uniforms: &mut dyn FnMut(usize, &mut [f64]),
) {
    let (factor, steps, region) = problem;
    block.product.fill(1.0);
    if let Some(radius) = &steps.radius {
        uniforms(0, block.u);
        radius.propose(
            block.u,
            block.masses.each_mut().map(|mass| &mut **mass),
            block.stretch,
            block.log_weight,
        );
    } else {
        block.stretch.fill(1.0);
        block.log_weight.fill(0.0);
    }
    let mut cuts = factor
        .dependents
        .iter()
        .filter(|dependent| dependent.cuts())
        .peekable();
    for k in 0..depth.steps(factor) {
        block.place_walls(simd, factor, steps, k);
        let mut is_one_sided = steps.is_one_sided[k];
        while let Some(dependent) = cuts.next_if(|dependent| dependent.step == k) {
            block.cut(simd, dependent, region);
            is_one_sided = false;
        }
        let is_drawn = k < depth.drawn(factor);
        if is_drawn {
            uniforms(k + usize::from(steps.radius.is_some()), block.u);
        }
        block.draw(simd, k, is_one_sided, is_drawn);
        block.weigh(simd, k);
    }
    for at in registers::<S>(block.count) {
        (Lanes::load(simd, block.log_weight, at) + Lanes::load(simd, block.product, at).ln())
            .store(block.log_weight, at);
    }
    for (k, dependent) in (factor.rank()..)
        .zip(&factor.dependents)
        .filter(|_| depth == Depth::Point)
    {
        let value = &mut block.values[k * block.count..][..block.count];
        combine_columns(block.z, block.count, &dependent.coefficients, value);
        value
            .iter_mut()
            .zip(&block.z[dependent.step * block.count..])
            .for_each(|(value, z)| *value += z);
    }
}

/// out = Σ matrixₖⱼ·zⱼ over the steps before k. At the start of a panel, `past` gets what the steps before it add to all its rows.
#[inline(always)]
fn combine<S: Simd>(
    simd: S,
    matrix: MatRef<'_, f64>,
    k: usize,
    z: &[f64],
    past: &mut [f64],
    out: &mut [f64],
) {
    let (count, first) = (out.len(), k - k % PANEL);
    if k == first && k > 0 {
        let rows = PANEL.min(matrix.nrows() - k);
        let past = MatMut::from_column_major_slice_mut(&mut past[..rows * count], count, rows);
        let z = MatRef::from_column_major_slice(&z[..k * count], count, k);
        matmul(
            past,
            Accum::Replace,
            z,
            matrix.submatrix(k, 0, rows, k).transpose(),
            1.0,
            Par::Seq,
        );
    }
    let mut row = [0.0; PANEL];
    (first..k).for_each(|j| row[j - first] = matrix[(k, j)]);
    combine_columns_with(simd, &z[first * count..], count, &row[..k - first], out);
    if first > 0 {
        axpy_with(simd, 1.0, &past[(k - first) * count..][..count], out);
    }
}

impl Block<'_> {
    /// The value is z + centre − offset·stretch, where z is the tilt plus sd times a standard normal.
    #[inline(always)]
    fn place_walls<S: Simd>(&mut self, simd: S, factor: &Factor, steps: &Steps, k: usize) {
        combine(simd, factor.unit(), k, self.z, self.past[0], self.shift);
        if let Some(twist) = steps.twist.as_ref().filter(|_| k < factor.bounded) {
            combine(
                simd,
                twist.feedback.as_ref(),
                k,
                self.z,
                self.past[1],
                self.tilt,
            );
            let (base, slope) = (
                Lanes::splat(simd, twist.bases[k]),
                Lanes::splat(simd, twist.slopes[k]),
            );
            for at in registers::<S>(self.count) {
                (slope.mul_add(Lanes::load(simd, self.stretch, at), base)
                    + Lanes::load(simd, self.tilt, at))
                .store(self.tilt, at);
            }
            self.sd = twist.sds[k];
        } else {
            for at in registers::<S>(self.count) {
                steps.load(simd, k, 3, at).store(self.tilt, at);
            }
            self.sd = 1.0;
        }
        let (inverse, drift) = (
            Lanes::splat(simd, self.sd.recip()),
            Lanes::splat(simd, steps.drifts[k]),
        );
        for at in registers::<S>(self.count) {
            let stretch = Lanes::load(simd, self.stretch, at) * inverse;
            (steps.load(simd, k, 0, at) * stretch).store(self.lower, at);
            (steps.load(simd, k, 1, at) * stretch).store(self.upper, at);
            let pull = Lanes::load(simd, self.shift, at) + Lanes::load(simd, self.tilt, at) + drift;
            (steps.load(simd, k, 2, at) * stretch - pull * inverse).store(self.shift, at);
        }
    }

    /// Narrows the step's walls to those of a variable that it decides. Such a step is never twisted.
    #[inline(always)]
    fn cut<S: Simd>(&mut self, simd: S, dependent: &Dependent, region: &Region) {
        let walls = Walls::new(region, dependent.variable, dependent.scale);
        combine_columns(self.z, self.count, &dependent.coefficients, self.a);
        for at in registers::<S>(self.count) {
            let stretch = Lanes::load(simd, self.stretch, at);
            let its_shift = stretch.constant(walls.offset) * stretch
                - stretch.constant(walls.drift)
                - Lanes::load(simd, self.a, at)
                - Lanes::load(simd, self.tilt, at);
            let gap = its_shift - Lanes::load(simd, self.shift, at);
            stretch
                .constant(walls.lower)
                .mul_add(stretch, gap)
                .max(Lanes::load(simd, self.lower, at))
                .store(self.lower, at);
            stretch
                .constant(walls.upper)
                .mul_add(stretch, gap)
                .min(Lanes::load(simd, self.upper, at))
                .store(self.upper, at);
        }
    }

    /// Finds each interval's mass, and its quantile if the step `is_drawn`.
    #[inline(always)]
    fn draw<S: Simd>(&mut self, simd: S, k: usize, is_one_sided: bool, is_drawn: bool) {
        let mut least_span = Lanes::splat(simd, f64::INFINITY);
        for at in registers::<S>(self.count) {
            let (lower, upper) = (
                Lanes::load(simd, self.lower, at),
                Lanes::load(simd, self.upper, at),
            );
            let shift = Lanes::load(simd, self.shift, at);
            (lower + shift).store(self.a, at);
            (upper + shift).store(self.b, at);
            least_span = least_span.min(upper - lower);
        }
        let [below, within, above] = &mut self.masses;
        normal::masses_with(simd, self.a, self.b, is_one_sided, [below, within, above]);
        match is_drawn {
            true => normal::quantiles_with(simd, [below, within, above], self.u, self.quantile),
            false => self.quantile.fill(0.0),
        }
        let values = &mut self.values[k * self.count..][..self.count];
        let mut least_mass = Lanes::splat(simd, 1.0);
        for at in registers::<S>(self.count) {
            (Lanes::load(simd, self.quantile, at) - Lanes::load(simd, self.shift, at))
                .store(values, at);
            least_mass = least_mass.min(Lanes::load(simd, within, at));
        }
        if least_mass.least() < LEAST_MASS || least_span.least() < LEAST_SPAN {
            self.mend(k, is_drawn);
        }
    }

    /// Does again the lanes whose intervals are far out, narrow or empty.
    #[cold]
    fn mend(&mut self, k: usize, is_drawn: bool) {
        for lane in 0..self.count {
            let span = self.upper[lane] - self.lower[lane];
            if normal::is_ordinary(self.masses[1][lane], span) {
                continue;
            }
            self.masses[1][lane] = 1.0;
            if span <= 0.0 || self.log_weight[lane] == f64::NEG_INFINITY {
                (self.log_weight[lane], self.quantile[lane]) = (f64::NEG_INFINITY, 0.0);
                continue;
            }
            let interval = Interval::new(self.a[lane], self.b[lane], span);
            self.log_weight[lane] += interval.log_probability();
            if is_drawn {
                let (is_from_above, offset) = interval.quantile(self.u[lane]);
                let value = offset
                    + if is_from_above {
                        self.upper[lane]
                    } else {
                        self.lower[lane]
                    };
                self.values[k * self.count + lane] = value;
                self.quantile[lane] = value + self.shift[lane];
            }
        }
    }

    /// The weight gains the factor mass·sd·exp(quantile²/2 − z²/2).
    #[inline(always)]
    fn weigh<S: Simd>(&mut self, simd: S, k: usize) {
        let z = &mut self.z[k * self.count..][..self.count];
        let values = &mut self.values[k * self.count..][..self.count];
        let (least, sd) = (Lanes::splat(simd, LEAST_MASS), Lanes::splat(simd, self.sd));
        let (lift, log_lift) = (
            least.constant(LEAST_MASS.recip()),
            least.constant(-LEAST_MASS.ln()),
        );
        for at in registers::<S>(self.count) {
            let quantile = Lanes::load(simd, self.quantile, at);
            let gap = (sd - sd.constant(1.0)).mul_add(quantile, Lanes::load(simd, self.tilt, at));
            (gap + quantile).store(z, at);
            (sd * Lanes::load(simd, values, at)).store(values, at);
            let log_weight = Lanes::load(simd, self.log_weight, at)
                - gap * gap.mul_add(gap.constant(0.5), quantile);
            let product =
                sd * Lanes::load(simd, self.product, at) * Lanes::load(simd, self.masses[1], at);
            product
                .if_under(least, product * lift, product)
                .store(self.product, at);
            product
                .if_under(least, log_weight - log_lift, log_weight)
                .store(self.log_weight, at);
        }
    }
}
