//! An f made of C functions.
//!
//! Safety, for every call here: the functions and the user pointer were vouched for when they were set,
//! and the lengths that C will rely on are asserted first.

use super::callee::{Callee, Object};
use csample_abi::*;
use csample_api::array::{copy, slice};
use csample_api::export::c_string;
use csample_api::{Error, Hessian, Matrix, Params, Potential, Quadratic, Result};
use std::ffi::c_void;
use std::sync::Arc;

/// A copy of a quadratic's coefficients.
#[derive(Clone)]
pub struct OwnedQuadratic {
    matrix: Arc<Matrix>,
    /// The weight and the ridge, if `matrix` is a design.
    design: Option<(f64, Vec<f64>)>,
    linear: Vec<f64>,
}

impl OwnedQuadratic {
    /// From `linear`, and either `hessian` or `design`, `weight` and `ridge`.
    pub fn new(dim: usize, params: &Params) -> Result<Self> {
        let linear = params.finite("linear", dim)?;
        if params.get("design").is_none() {
            return Ok(Self {
                matrix: params.square("hessian", dim)?,
                design: None,
                linear,
            });
        }
        let design = Some((
            params.non_negative("weight", 1)?[0],
            params.non_negative("ridge", dim)?,
        ));
        Ok(Self {
            matrix: params.matrix("design", dim)?,
            design,
            linear,
        })
    }
}

/// A host's or a plugin's potential.
#[derive(Clone)]
#[allow(missing_docs, reason = "each field is the ability of its name")]
pub struct ForeignPotential {
    pub callee: Callee,
    value_and_gradient: csample_potential_fn,
    pub curvature: csample_point_fn,
    /// L, μ and the cost, as given and as functions, which may be slow.
    pub numbers: [Option<f64>; 3],
    number_functions: [csample_number_fn; 3],
    pub quadratic: Option<OwnedQuadratic>,
    quadratic_function: csample_quadratic_fn,
    update: csample_update_fn,
}

impl ForeignPotential {
    /// # Safety
    /// The function, and every one set later, may be called with `user` as the ABI describes, while this lives.
    pub unsafe fn new(
        dim: usize,
        value_and_gradient: csample_potential_fn,
        user: *mut c_void,
    ) -> Self {
        let callee = Callee::of_host(dim, user, "f");
        let (curvature, numbers, number_functions, quadratic, quadratic_function, update) =
            Default::default();
        Self {
            callee,
            value_and_gradient,
            curvature,
            numbers,
            number_functions,
            quadratic,
            quadratic_function,
            update,
        }
    }

    pub(super) fn of_object(dim: usize, object: Object, name: &str) -> Result<Self> {
        let object = Arc::new(object);
        let callee = Callee::of_object(dim, &object, name);
        // SAFETY: each name has its own type, and a quadratic's arrays have the sizes that the ABI states.
        unsafe {
            let required =
                callee.require(object.ability(c"value_and_gradient"), "value_and_gradient")?;
            let mut f = Self::new(dim, Some(required), callee.user);
            (f.callee, f.curvature, f.update) = (
                callee,
                object.ability(c"curvature"),
                object.ability(c"update"),
            );
            f.number_functions =
                [c"smoothness", c"strong_convexity", c"cost"].map(|name| object.ability(name));
            f.quadratic_function = object.ability(c"quadratic");
            if let Some(csample_quadratic {
                matrix,
                weight,
                ridge,
                linear,
            }) = f.borrow_quadratic()?
            {
                let params = Params::new().with("linear", slice(linear, dim));
                let params = match ridge.is_null() {
                    true => params.with("hessian", copy(&matrix)?),
                    false => params
                        .with("design", copy(&matrix)?)
                        .with("weight", weight)
                        .with("ridge", slice(ridge, dim)),
                };
                f.quadratic = Some(OwnedQuadratic::new(dim, &params)?);
            }
            Ok(f)
        }
    }

    fn borrow_quadratic(&self) -> Result<Option<csample_quadratic>> {
        let Some(describe) = self.quadratic_function else {
            return Ok(None);
        };
        // SAFETY: zeros are a valid `csample_quadratic`; and see the module's comment.
        let (status, quadratic) = unsafe {
            let mut quadratic: csample_quadratic = std::mem::zeroed();
            (describe(self.callee.user, &raw mut quadratic), quadratic)
        };
        self.callee.check("quadratic", status.min(0))?;
        Ok(Some(quadratic).filter(|quadratic| status == 0 && !quadratic.linear.is_null()))
    }

    fn number(&self, which: usize) -> Option<f64> {
        self.numbers[which].or_else(|| self.callee.number(self.number_functions[which]))
    }
}

impl Potential for ForeignPotential {
    fn dim(&self) -> usize {
        self.callee.dim
    }

    fn value_and_gradient(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64> {
        let (evaluate, mut value) = (
            self.callee
                .require(self.value_and_gradient, "value_and_gradient")?,
            f64::NAN,
        );
        assert!([x.len(), gradient.len()] == [self.dim(); 2]);
        // SAFETY: see the module's comment.
        let status = unsafe {
            evaluate(
                self.callee.user,
                x.len(),
                x.as_ptr(),
                &raw mut value,
                gradient.as_mut_ptr(),
            )
        };
        self.callee.check("value_and_gradient", status.min(0))?;
        Ok(if status > 0 { f64::INFINITY } else { value })
    }

    fn smoothness(&self) -> Option<f64> {
        self.number(0)
    }

    fn strong_convexity(&self) -> Option<f64> {
        self.number(1)
    }

    fn cost(&self) -> Option<f64> {
        self.number(2)
    }

    fn quadratic(&self) -> Option<Quadratic<'_>> {
        let OwnedQuadratic {
            matrix,
            design,
            linear,
        } = self.quadratic.as_ref()?;
        let hessian = design
            .as_ref()
            .map_or(Hessian::Matrix(matrix), |(weight, ridge)| Hessian::Design {
                design: matrix,
                weight: *weight,
                ridge,
            });
        Some(Quadratic::new(hessian, linear))
    }

    fn curvature(&self, x: &[f64]) -> Option<Vec<f64>> {
        let (curvature, mut diagonal) = (self.curvature?, vec![f64::NAN; self.dim()]);
        assert!(x.len() == self.dim());
        // SAFETY: see the module's comment.
        (unsafe { curvature(self.callee.user, x.len(), x.as_ptr(), diagonal.as_mut_ptr()) } == 0)
            .then_some(diagonal)
    }

    fn update(&mut self, name: &str, values: &[f64]) -> Result<bool> {
        let Some(update) = self.update else {
            // A host that declared its f quadratic says so when the linear term changes.
            let Some(quadratic) = self
                .quadratic
                .as_mut()
                .filter(|_| name == "linear" && self.quadratic_function.is_none())
            else {
                return Ok(false);
            };
            Params::check_vector(
                name,
                values,
                quadratic.linear.len(),
                "finite",
                f64::is_finite,
            )?;
            quadratic.linear.copy_from_slice(values);
            return Ok(true);
        };
        // SAFETY: see the module's comment. Objects of a kind are never cloned, so no other call is under way.
        let status = unsafe {
            update(
                self.callee.user,
                c_string(name).as_ptr(),
                values.as_ptr(),
                values.len(),
            )
        };
        if status < 0 && status != CSAMPLE_CALLBACK_PANIC {
            return Err(Error::new(
                csample_api::ErrorKind::Invalid,
                self.callee.message(),
            ));
        }
        self.callee.check("update", status.min(0))?;
        if let (Some(now), Some(own)) = (self.borrow_quadratic()?, &mut self.quadratic) {
            // SAFETY: the linear term has an entry for each coordinate.
            own.linear
                .copy_from_slice(unsafe { slice(now.linear, self.callee.dim) });
        }
        Ok(status == 0)
    }

    fn allows_threads(&self) -> bool {
        self.callee.is_thread_safe
    }
}
