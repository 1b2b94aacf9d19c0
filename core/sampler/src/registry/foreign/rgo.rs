//! A g made of C functions.
//!
//! Safety, for every call here: the functions and the user pointer were vouched for when they were set,
//! and the lengths that C will rely on are asserted first.

use super::callee::{Callee, Object};
use super::term::ForeignTerm;
use csample_abi::*;
use csample_api::{
    Ability, Blocks, ConvexRgo, Error, ErrorKind, Params, Random, Result, Rgo, Width,
};
use std::ffi::c_void;
use std::ptr::{from_mut, from_ref};
use std::sync::Arc;

/// A host's or a plugin's oracle.
#[derive(Clone)]
#[allow(missing_docs, reason = "each field is the ability of its name")]
pub struct ForeignRgo {
    pub callee: Callee,
    draw: csample_rgo_fn,
    pub value: csample_point_fn,
    pub prox: csample_prox_fn,
    pub subgradient: csample_point_fn,
    pub scale_mixture: csample_mixture_fn,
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
    /// `draw`, and every function set later, may be called with `user` as the ABI describes, while this lives.
    pub unsafe fn new(dim: usize, draw: csample_rgo_fn, user: *mut c_void) -> Self {
        Self {
            callee: Callee::of_host(dim, user, "g"),
            draw,
            value: None,
            prox: None,
            subgradient: None,
            scale_mixture: None,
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
                ..Self::new(dim, Some(callee.require(draw, "draw")?), callee.user)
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
                let draw_block = callee.require(object.ability(c"draw_block"), "draw_block")?;
                g.set_blocks(&labels, Some(draw_block))?;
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
            Ability::Value => self.value.is_some(),
            Ability::Prox => self.prox.is_some(),
            Ability::Subgradient => self.subgradient.is_some(),
            Ability::ScaleMixture => self.scale_mixture.is_some(),
            Ability::Flat => self.is_flat,
            _ => false,
        }
    }

    fn value(&self, x: &[f64]) -> Result<f64> {
        let value = self.callee.require(self.value, "value")?;
        let mut out = f64::NAN;
        assert!(x.len() == self.dim());
        // SAFETY: see the module's comment.
        self.callee
            .fill("value", std::slice::from_mut(&mut out), |out| unsafe {
                value(self.callee.user, x.len(), x.as_ptr(), out)
            })?;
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
        let subgradient = self.callee.require(self.subgradient, "subgradient")?;
        assert!([x.len(), slope.len()] == [self.dim(); 2]);
        // SAFETY: see the module's comment.
        self.callee.fill("subgradient", slope, |out| unsafe {
            subgradient(self.callee.user, self.dim(), x.as_ptr(), out)
        })
    }

    fn draw_precisions(&self, x: &[f64], rng: &mut Random, precisions: &mut [f64]) -> Result<()> {
        let draw = self.callee.require(self.scale_mixture, "scale_mixture")?;
        let rng = from_mut(rng).cast();
        assert!([x.len(), precisions.len()] == [self.dim(); 2]);
        // SAFETY: as in `draw`.
        self.callee.fill("scale_mixture", precisions, |out| unsafe {
            draw(self.callee.user, self.dim(), x.as_ptr(), rng, out)
        })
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
