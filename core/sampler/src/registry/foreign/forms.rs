//! Copies of the forms that a plugin's f describes: a quadratic, a linear predictor and a support, which a g may have too.
//!
//! Safety, for every call here: each ability's name has its own type, the structs hold only numbers and pointers, and
//! the arrays have the sizes that the ABI states.

use super::callee::{Callee, Object};
use super::loss::Abilities;
use super::map::Map;
use super::operator::ForeignOperator;
use super::predictor::OwnedPredictor;
use super::quadratic::OwnedQuadratic;
use csample_abi::*;
use csample_api::array::{copy, slice};
use csample_api::{Matrix, Params, Result, SharedOperator};
use std::ffi::{CStr, c_int, c_void};
use std::sync::Arc;

#[derive(Clone)]
pub struct Forms {
    pub callee: Callee,
    pub object: Arc<Object>,
}

impl Forms {
    /// What an ability such as "quadratic" says of f; `None` if it has nothing to say.
    ///
    /// # Safety
    /// The ability fills a `T`, for which zeros are valid.
    unsafe fn describe<T>(&self, name: &CStr) -> Result<Option<T>> {
        // SAFETY: the caller's promise.
        unsafe {
            let function: Option<unsafe extern "C" fn(*mut c_void, *mut T) -> c_int> =
                self.object.ability(name);
            let mut description: T = std::mem::zeroed();
            let status = function.map_or(1, |function| {
                function(self.callee.user, &raw mut description)
            });
            self.callee.check(&name.to_string_lossy(), status.min(0))?;
            Ok((status == 0).then_some(description))
        }
    }

    /// [`describe`](Self::describe), for an ability that makes an operator too.
    unsafe fn describe_with_operator<T>(&self, name: &CStr) -> Result<Option<(Object, T)>> {
        // SAFETY: the caller's promise.
        unsafe {
            let function: Option<
                unsafe extern "C" fn(*mut c_void, *mut csample_object, *mut T) -> c_int,
            > = self.object.ability(name);
            let (mut operator, mut description): (csample_object, T) = std::mem::zeroed();
            let status = function.map_or(1, |function| {
                function(self.callee.user, &raw mut operator, &raw mut description)
            });
            self.callee.check(&name.to_string_lossy(), status.min(0))?;
            Ok((status == 0).then(|| (Object(operator), description)))
        }
    }

    fn map_of(&self, operator: Object) -> Result<Map> {
        let operator = ForeignOperator::of_object(self.callee.dim, operator, &self.callee.name)?;
        Map::of_operator(SharedOperator::new(operator)?)
    }

    pub fn quadratic(&self) -> Result<Option<OwnedQuadratic>> {
        let dim = self.callee.dim;
        // SAFETY: see the module's comment.
        unsafe {
            let quadratic = self.describe::<csample_quadratic>(c"quadratic")?;
            if let Some(quadratic) = quadratic.filter(|quadratic| !quadratic.linear.is_null()) {
                let params = Params::new().with("linear", slice(quadratic.linear, dim));
                let matrix = copy(&quadratic.matrix)?;
                let params = match optional_slice(quadratic.ridge, dim) {
                    None => params.with("hessian", matrix),
                    Some(ridge) => params
                        .with("design", matrix)
                        .with("weight", quadratic.weight)
                        .with("ridge", ridge),
                };
                return OwnedQuadratic::new(dim, &params).map(Some);
            }
            let Some((precision, linear)) = self.describe_with_operator(c"implicit_quadratic")?
            else {
                return Ok(None);
            };
            let linear = optional_slice(linear, dim).unwrap_or_default();
            Params::check_vector("linear", linear, dim, "finite", f64::is_finite)?;
            Ok(Some(OwnedQuadratic::of_hessian(
                self.map_of(precision)?,
                linear.to_vec(),
            )))
        }
    }

    pub fn predictor(&self) -> Result<Option<OwnedPredictor>> {
        let (callee, dim) = (&self.callee, self.callee.dim);
        // SAFETY: see the module's comment.
        unsafe {
            let (design, predictor) = if let Some(predictor) =
                self.describe::<csample_linear_predictor>(c"linear_predictor")?
            {
                let design = Params::new()
                    .with("design", copy(&predictor.design)?)
                    .matrix("design", dim)?;
                (Map::of_matrix(design), predictor)
            } else if let Some((design, predictor)) =
                self.describe_with_operator(c"implicit_predictor")?
            {
                (self.map_of(design)?, predictor)
            } else {
                return Ok(None);
            };
            let mut params = Params::new();
            if let Some(ridge) = optional_slice(predictor.ridge, dim) {
                params.set("ridge", ridge);
            }
            if let Some(response) = optional_slice(predictor.response, design.rows()) {
                params.set("response", response);
                params.set("sigma", predictor.sigma);
                return OwnedPredictor::new(design, &params, callee, None, Abilities::default())
                    .map(Some);
            }
            params.set("row_smoothness", predictor.row_smoothness);
            params.set("row_cost", predictor.row_cost);
            let abilities = Abilities::of(&self.object, callee, design.rows())?;
            let row_loss = callee.require(self.object.ability(c"row_loss"), "row_loss")?;
            OwnedPredictor::new(design, &params, callee, Some(row_loss), abilities).map(Some)
        }
    }

    /// The rows of its support, and their levels.
    pub fn support(&self) -> Result<Option<(Arc<Matrix>, Vec<f64>)>> {
        // SAFETY: see the module's comment.
        unsafe {
            let Some(support) = self.describe::<csample_support>(c"support")? else {
                return Ok(None);
            };
            let matrix = Params::new()
                .with("support", copy(&support.matrix)?)
                .matrix("support", self.callee.dim)?;
            let levels = optional_slice(support.levels, matrix.shape().0).unwrap_or_default();
            Ok(Some((matrix, levels.to_vec())))
        }
    }

    /// Copies the linear term again, after an update.
    pub fn refresh_quadratic(&self, quadratic: &mut OwnedQuadratic) -> Result<()> {
        // SAFETY: see the module's comment.
        unsafe {
            let linear = match self.describe::<csample_quadratic>(c"quadratic")? {
                Some(now) => now.linear,
                None => self
                    .describe_with_operator(c"implicit_quadratic")?
                    .map_or(std::ptr::null(), |(_, linear)| linear),
            };
            if let Some(linear) = optional_slice(linear, self.callee.dim) {
                quadratic.linear.copy_from_slice(linear);
            }
        }
        Ok(())
    }

    /// Copies the ridge and the response again, after an update.
    pub fn refresh_predictor(&self, predictor: &mut OwnedPredictor) -> Result<()> {
        // SAFETY: see the module's comment.
        unsafe {
            let now = match self.describe::<csample_linear_predictor>(c"linear_predictor")? {
                None => self
                    .describe_with_operator(c"implicit_predictor")?
                    .map(|(_, now)| now),
                now => now,
            };
            now.map_or(Ok(()), |now| {
                predictor.refresh(
                    optional_slice(now.ridge, self.callee.dim),
                    optional_slice(now.response, predictor.rows()),
                )
            })
        }
    }
}

/// # Safety
/// `start` is NULL, or points to `len` numbers that outlive `'a`.
unsafe fn optional_slice<'a>(start: *const f64, len: usize) -> Option<&'a [f64]> {
    // SAFETY: the caller's promise.
    (!start.is_null()).then(|| unsafe { slice(start, len) })
}
