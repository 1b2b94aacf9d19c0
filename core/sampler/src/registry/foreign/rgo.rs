//! A g made of C functions.
//!
//! Safety, for every call here: the functions and the user pointer were vouched for when they were set,
//! and the lengths that C will rely on are asserted first.

use super::callee::{Callee, Object, UNWRITTEN};
use super::forms::Forms;
use super::term::ForeignTerm;
use csample_abi::*;
use csample_api::{
    Ability, Blocks, ConvexRgo, Error, ErrorKind, Matrix, Params, Random, Result, Rgo, Support,
    Width, domain,
};
use csample_numeric::with_scratch;
use std::ffi::c_void;
use std::ptr::{from_mut, from_ref};
use std::sync::Arc;

/// A point is in a set if its projection moves no coordinate by more than this share of the largest.
const ROUNDING: f64 = 1e-14;

/// A host's or a plugin's g.
#[derive(Clone)]
#[allow(missing_docs, reason = "each field is the ability of its name")]
pub struct ForeignRgo {
    pub callee: Callee,
    draw: csample_rgo_fn,
    pub value: csample_point_fn,
    pub prox: csample_prox_fn,
    pub subgradient: csample_point_fn,
    pub scale_mixture: csample_mixture_fn,
    pub contains: csample_point_fn,
    pub project: csample_point_fn,
    pub first_hit: csample_hit_fn,
    pub is_indicator: bool,
    /// See [`Ability::NonConvex`].
    pub is_non_convex: bool,
    support: Option<(Arc<Matrix>, Vec<f64>)>,
    mixture_centre: Option<Vec<f64>>,
    pub is_flat: bool,
    pub homogeneity: Option<f64>,
    bounds: Option<(Vec<f64>, Vec<f64>)>,
    blocks: Option<Blocks>,
    draw_block: csample_block_fn,
    draw_scalar: csample_scalar_fn,
}

impl ForeignRgo {
    /// # Safety
    /// `draw`, which may be absent, and every function set later, may be called with `user` as the ABI describes, while this lives.
    pub unsafe fn new(dim: usize, draw: csample_rgo_fn, user: *mut c_void) -> Self {
        Self {
            callee: Callee::of_host(dim, user, "g"),
            draw,
            value: None,
            prox: None,
            subgradient: None,
            scale_mixture: None,
            contains: None,
            project: None,
            first_hit: None,
            is_indicator: false,
            is_non_convex: false,
            support: None,
            mixture_centre: None,
            is_flat: false,
            homogeneity: None,
            bounds: None,
            blocks: None,
            draw_block: None,
            draw_scalar: None,
        }
    }

    /// The object's own oracle; or if it gives a "term" instead, the oracle that is made from that.
    pub(super) fn of_object(dim: usize, object: Object, name: &str) -> Result<Box<dyn Rgo>> {
        let object = Arc::new(object);
        let callee = Callee::of_object(dim, &object, name);
        // SAFETY: each name has its own type, and the arrays have `dim` entries.
        unsafe {
            let homogeneity = callee.number(object.ability(c"homogeneity"));
            let mut lower = vec![f64::NEG_INFINITY; dim];
            let mut upper = vec![f64::INFINITY; dim];
            let bounds: csample_bounds_fn = object.ability(c"bounds");
            if let Some(bounds) = bounds {
                callee.check(
                    "bounds",
                    bounds(callee.user, dim, lower.as_mut_ptr(), upper.as_mut_ptr()),
                )?;
            }
            let draw: csample_rgo_fn = object.ability(c"draw");
            if let (None, term @ Some(_)) = (draw, object.ability(c"term")) {
                let term = ForeignTerm {
                    callee,
                    term,
                    homogeneity,
                    scale_mixture: object.ability(c"scale_mixture"),
                };
                return Ok(Box::new(ConvexRgo::new(term, lower, upper)?));
            }
            let mut g = Self {
                value: object.ability(c"value"),
                prox: object.ability(c"prox"),
                subgradient: object.ability(c"subgradient"),
                scale_mixture: object.ability(c"scale_mixture"),
                is_flat: callee.number(object.ability(c"flat")) == Some(1.0),
                homogeneity,
                draw_scalar: object.ability(c"draw_scalar"),
                contains: object.ability(c"contains"),
                project: object.ability(c"project"),
                first_hit: object.ability(c"first_hit"),
                is_non_convex: callee.number(object.ability(c"non_convex")) == Some(1.0),
                is_indicator: callee.number(object.ability(c"indicator")) == Some(1.0),
                support: Forms {
                    callee: callee.clone(),
                    object: object.clone(),
                }
                .support()?,
                ..Self::new(dim, draw, callee.user)
            };
            if bounds.is_some() {
                g.set_bounds(lower, upper)?;
            }
            if let Some(describe) = object.ability::<csample_centre_fn>(c"mixture_centre") {
                let mut centre = vec![f64::NAN; dim];
                callee.check(
                    "mixture_centre",
                    describe(callee.user, dim, centre.as_mut_ptr()),
                )?;
                Params::check_vector("mixture_centre", &centre, dim, "finite", f64::is_finite)?;
                g.mixture_centre = Some(centre);
            }
            if let Some(blocks) = object.ability::<csample_blocks_fn>(c"blocks") {
                let mut labels = vec![0; dim];
                callee.check("blocks", blocks(callee.user, dim, labels.as_mut_ptr()))?;
                let draw_block: csample_block_fn = object.ability(c"draw_block");
                if draw.is_some() {
                    callee.require(draw_block, "draw_block")?;
                }
                g.set_blocks(&labels, draw_block)?;
            }
            if !(g.has_oracle() || g.has(Ability::Value)) {
                let cause = format!(
                    "{} has none of the abilities `draw`, `term`, `value`, `contains` and `project`",
                    callee.name
                );
                return Err(Error::new(ErrorKind::Unsupported, cause));
            }
            Ok(Box::new(Self { callee, ..g }))
        }
    }

    /// Declares a box that holds g's domain.
    pub fn set_bounds(&mut self, lower: Vec<f64>, upper: Vec<f64>) -> Result<()> {
        let (lower, upper) = Params::new()
            .with("lower", lower)
            .with("upper", upper)
            .bounds(self.dim())?;
        let has_wall = lower.iter().chain(&upper).any(|bound| bound.is_finite());
        self.bounds = has_wall.then_some((lower, upper));
        Ok(())
    }

    /// Declares each coordinate's block.
    pub fn set_blocks(&mut self, labels: &[usize], draw_block: csample_block_fn) -> Result<()> {
        if labels.len() != self.dim() {
            return Err(Error::length("labels", labels.len(), self.dim()));
        }
        self.blocks = Some(Blocks::from_labels(labels)?);
        self.draw_block = draw_block;
        Ok(())
    }

    fn is_set(&self) -> bool {
        self.contains.is_some() || self.project.is_some()
    }

    /// Calls a function that writes a number for each coordinate.
    fn at_point(
        &self,
        name: &str,
        function: csample_point_fn,
        x: &[f64],
        out: &mut [f64],
    ) -> Result<()> {
        let function = self.callee.require(function, name)?;
        assert!([x.len(), out.len()] == [self.dim(); 2]);
        // SAFETY: see the module's comment.
        self.callee.fill(name, out, |out| unsafe {
            function(self.callee.user, self.dim(), x.as_ptr(), out)
        })
    }

    /// Whether a set holds `x`, as it says or as its projection shows.
    fn holds(&self, x: &[f64]) -> Result<bool> {
        if let Some((lower, upper)) = self.bounds()
            && (0..x.len()).any(|i| x[i] < lower[i] || x[i] > upper[i])
        {
            return Ok(false);
        }
        let Some(contains) = self.contains else {
            return with_scratch(x.len(), |nearest| {
                self.at_point("project", self.project, x, nearest)?;
                let size = x.iter().fold(0.0, |size, x| x.abs().max(size));
                Ok(x.iter()
                    .zip(nearest)
                    .all(|(x, nearest)| (x - *nearest).abs() <= ROUNDING * size))
            });
        };
        let mut answer = [0.0];
        assert!(x.len() == self.dim());
        // SAFETY: see the module's comment.
        self.callee.fill("contains", &mut answer, |out| unsafe {
            contains(self.callee.user, x.len(), x.as_ptr(), out)
        })?;
        if answer == [0.0] || answer == [1.0] {
            return Ok(answer == [1.0]);
        }
        let cause = format!(
            "{}'s `contains` gave {:?}, but must give 1 for true or 0 for false",
            self.callee.name, answer[0]
        );
        Err(Error::new(ErrorKind::Invalid, cause))
    }

    #[cold]
    fn no_draw(&self) -> Error {
        match self.callee.message() {
            message if message.is_empty() => Error::new(
                ErrorKind::NotFinite,
                format!("{} drew NaN", self.callee.name),
            ),
            message => self.callee.failure(
                "draw",
                if message.starts_with("panicked") {
                    CSAMPLE_CALLBACK_PANIC
                } else {
                    -1
                },
            ),
        }
    }

    #[inline(never)]
    fn draw_block_of_one(
        &self,
        block: usize,
        width: &Width,
        v: f64,
        rng: &mut Random,
    ) -> Result<f64> {
        let mut x = [f64::NAN];
        self.draw_block(block, width, &[v], rng, &mut x)
            .map(|()| x[0])
    }
}

impl Rgo for ForeignRgo {
    fn dim(&self) -> usize {
        self.callee.dim
    }

    fn draw(&self, lambda: f64, v: &[f64], rng: &mut Random, x: &mut [f64]) -> Result<()> {
        let Callee { user, dim, .. } = &self.callee;
        let draw = self.callee.require(self.draw, "draw")?;
        assert!(v.len() == *dim && x.len() == *dim);
        // SAFETY: see the module's comment. A `Random` begins as a `csample_rng` does.
        self.callee.fill("draw", x, |out| unsafe {
            draw(*user, *dim, lambda, v.as_ptr(), from_mut(rng).cast(), out)
        })
    }

    fn has(&self, ability: Ability) -> bool {
        match ability {
            Ability::Value => self.value.is_some() || self.is_set(),
            Ability::Prox => self.prox.is_some() || self.project.is_some(),
            Ability::Subgradient => self.subgradient.is_some() || self.has(Ability::Indicator),
            Ability::Indicator => self.is_set() || self.is_indicator && self.value.is_some(),
            Ability::FirstHit => self.first_hit.is_some(),
            Ability::ScaleMixture => self.scale_mixture.is_some(),
            Ability::Flat => self.is_flat,
            Ability::NonConvex => self.is_non_convex,
            _ => false,
        }
    }

    fn has_oracle(&self) -> bool {
        self.draw.is_some()
    }

    fn first_hit(&self, x: &[f64], step: &[f64], normal: &mut [f64]) -> Result<f64> {
        let Some(first_hit) = self.first_hit else {
            return domain::search_for_hit(self, x, step, normal);
        };
        assert!([x.len(), step.len(), normal.len()] == [self.dim(); 3]);
        let mut time = UNWRITTEN;
        // SAFETY: see the module's comment.
        self.callee.fill("first_hit", normal, |out| unsafe {
            first_hit(
                self.callee.user,
                x.len(),
                x.as_ptr(),
                step.as_ptr(),
                &raw mut time,
                out,
            )
        })?;
        self.callee
            .check_written("first_hit", &[time])
            .map(|()| time)
    }

    fn support(&self) -> Option<Support<'_>> {
        self.support
            .as_ref()
            .map(|(matrix, levels)| Support::new(matrix, levels))
    }

    fn value(&self, x: &[f64]) -> Result<f64> {
        if self.value.is_none() && self.is_set() {
            return Ok(if self.holds(x)? { 0.0 } else { f64::INFINITY });
        }
        let value = self.callee.require(self.value, "value")?;
        let mut out = f64::NAN;
        assert!(x.len() == self.dim());
        // SAFETY: see the module's comment.
        let call = |out| unsafe { value(self.callee.user, x.len(), x.as_ptr(), out) };
        self.callee
            .fill("value", std::slice::from_mut(&mut out), call)?;
        if out > f64::NEG_INFINITY {
            Ok(out)
        } else {
            Err(Error::new(
                ErrorKind::NotFinite,
                format!("{} gave the value {out}", self.callee.name),
            ))
        }
    }

    fn prox(&self, lambda: &[f64], v: &[f64], x: &mut [f64]) -> Result<()> {
        if self.prox.is_none() && self.project.is_some() {
            return self.at_point("project", self.project, v, x);
        }
        let prox = self.callee.require(self.prox, "prox")?;
        assert!([lambda.len(), v.len(), x.len()] == [self.dim(); 3]);
        // SAFETY: see the module's comment.
        self.callee.fill("prox", x, |out| unsafe {
            prox(
                self.callee.user,
                self.dim(),
                lambda.as_ptr(),
                v.as_ptr(),
                out,
            )
        })
    }

    fn subgradient(&self, x: &[f64], slope: &mut [f64]) -> Result<()> {
        if self.subgradient.is_none() && self.has(Ability::Indicator) {
            slope.fill(0.0);
            return Ok(());
        }
        self.at_point("subgradient", self.subgradient, x, slope)
    }

    fn draw_precisions(&self, x: &[f64], rng: &mut Random, precisions: &mut [f64]) -> Result<()> {
        self.callee
            .draw_precisions(self.scale_mixture, x, rng, precisions)
    }

    fn mixture_centre(&self) -> Option<&[f64]> {
        self.mixture_centre.as_deref()
    }

    fn homogeneity(&self) -> Option<f64> {
        self.homogeneity
    }

    fn bounds(&self) -> Option<(&[f64], &[f64])> {
        self.bounds
            .as_ref()
            .map(|(lower, upper)| (&lower[..], &upper[..]))
    }

    fn blocks(&self) -> Option<&Blocks> {
        self.blocks.as_ref()
    }

    fn draw_block(
        &self,
        block: usize,
        width: &Width,
        v: &[f64],
        rng: &mut Random,
        x: &mut [f64],
    ) -> Result<()> {
        let draw = self.callee.require(self.draw_block, "blocks")?;
        let size = v.len();
        assert!(
            x.len() == size
                && self
                    .blocks()
                    .is_some_and(|blocks| blocks.get(block).len() == size)
        );
        let (width, rng) = (from_ref(width).cast(), from_mut(rng).cast());
        // SAFETY: see the module's comment. `Width` and `Random` begin as their C twins do.
        self.callee.fill("draw_block", x, |out| unsafe {
            draw(self.callee.user, block, size, width, v.as_ptr(), rng, out)
        })
    }

    fn draw_scalar(&self, block: usize, width: &Width, v: f64, rng: &mut Random) -> Result<f64> {
        let Some(draw) = self.draw_scalar else {
            return self.draw_block_of_one(block, width, v, rng);
        };
        // SAFETY: as in `draw_block`; the trait's callers name a block of one coordinate.
        let x = unsafe {
            draw(
                self.callee.user,
                block,
                from_ref(width).cast(),
                v,
                from_mut(rng).cast(),
            )
        };
        if x.is_nan() {
            Err(self.no_draw())
        } else {
            Ok(x)
        }
    }

    fn allows_threads(&self) -> bool {
        self.callee.is_thread_safe
    }
}
