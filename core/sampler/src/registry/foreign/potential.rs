//! An f made of C functions.
//!
//! Safety, for every call here: the functions and the user pointer were vouched for when they were set,
//! and the lengths that C will rely on are asserted first.

use super::callee::{Callee, Object, UNWRITTEN};
use super::forms::Forms;
use super::map::Map;
use super::predictor::OwnedPredictor;
use super::quadratic::OwnedQuadratic;
use csample_abi::*;
use csample_api::export::c_string;
use csample_api::{
    Error, ImplicitPredictor, ImplicitQuadratic, LinearPredictor, Matrix, Params, Potential,
    Quadratic, Result, Support,
};
use std::ffi::c_void;
use std::sync::Arc;

/// A number that describes f: as a host gave it, or from a function, which may be slow.
#[derive(Clone, Copy)]
enum Constant {
    Given(f64),
    Asked(csample_number_fn),
}

/// A host's or a plugin's potential.
#[derive(Clone)]
#[allow(missing_docs, reason = "each field is the ability of its name")]
pub struct ForeignPotential {
    value_and_gradient: csample_potential_fn,
    pub batch: csample_batch_fn,
    pub curvature: csample_point_fn,
    smoothness: Constant,
    strong_convexity: Constant,
    cost: Constant,
    pub quadratic: Option<OwnedQuadratic>,

    predictor: Option<OwnedPredictor>,

    /// The rows of its support, and their levels.
    support: Option<(Arc<Matrix>, Vec<f64>)>,
    update: csample_update_fn,
    /// A plugin's descriptions. These two fields come last, so that an operator within a form is destroyed before f.
    forms: Option<Forms>,
    callee: Callee,
}

impl ForeignPotential {
    /// # Safety
    /// The function, and every one set later, may be called with `user` as the ABI describes, while this lives.
    pub unsafe fn new(
        dim: usize,
        value_and_gradient: csample_potential_fn,
        user: *mut c_void,
    ) -> Self {
        Self {
            callee: Callee::of_host(dim, user, "f"),
            value_and_gradient,
            batch: None,
            curvature: None,
            smoothness: Constant::Asked(None),
            strong_convexity: Constant::Asked(None),
            cost: Constant::Asked(None),
            quadratic: None,
            forms: None,
            predictor: None,

            support: None,
            update: None,
        }
    }

    pub(super) fn of_object(dim: usize, object: Object, name: &str) -> Result<Self> {
        let object = Arc::new(object);
        let callee = Callee::of_object(dim, &object, name);
        let forms = Forms {
            callee: callee.clone(),
            object: object.clone(),
        };
        // SAFETY: each name has its own type.
        let mut f = unsafe {
            Self {
                value_and_gradient: Some(
                    callee.require(object.ability(c"value_and_gradient"), "value_and_gradient")?,
                ),
                batch: None,
                curvature: object.ability(c"curvature"),
                smoothness: Constant::Asked(object.ability(c"smoothness")),
                strong_convexity: Constant::Asked(object.ability(c"strong_convexity")),
                cost: Constant::Asked(object.ability(c"cost")),
                quadratic: forms.quadratic()?,
                predictor: forms
                    .predictor()
                    .map_err(|error| error.at("linear_predictor"))?,
                support: forms.support()?,
                forms: Some(forms),
                update: object.ability(c"update"),
                callee,
            }
        };

        f.deduce_quadratic();
        Ok(f)
    }

    /// Declares L, μ and the cost. NaN leaves one unknown.
    pub fn set_constants(&mut self, smoothness: f64, strong_convexity: f64, cost: f64) {
        self.smoothness = Constant::Given(smoothness);
        self.strong_convexity = Constant::Given(strong_convexity);
        self.cost = Constant::Given(cost);
    }

    /// Declares f's design and ridge, and either the loss of a row or a response for least squares.
    pub fn set_linear_predictor(
        &mut self,
        params: &Params,
        row_loss: csample_row_loss_fn,
    ) -> Result<()> {
        let design = Map::of_host(
            params,
            "design",
            self.dim(),
            params.matrix("design", self.dim()),
        )?;
        self.predictor = Some(OwnedPredictor::new(
            design,
            params,
            &self.callee,
            row_loss,
            Default::default(),
        )?);
        self.deduce_quadratic();
        Ok(())
    }

    /// Least squares is quadratic, whether or not it says so.
    fn deduce_quadratic(&mut self) {
        if self
            .quadratic
            .as_ref()
            .is_none_or(|quadratic| quadratic.is_deduced)
        {
            self.quadratic = self
                .linear_predictor()
                .as_ref()
                .and_then(OwnedQuadratic::of_least_squares);
        }
    }

    /// Declares whether several threads may call f at once.
    pub fn set_thread_safe(&mut self, is_safe: bool) {
        self.callee.is_thread_safe = is_safe;
        if let Some(predictor) = &mut self.predictor {
            predictor.set_thread_safe(is_safe);
        }
    }

    /// Whether a callback gives f's value. If not, the linear predictor is all that there is.
    pub fn has_own_value(&self) -> bool {
        self.value_and_gradient.is_some()
    }

    /// Copies the vectors that an update may have changed.
    fn refresh_copies(&mut self) -> Result<()> {
        if let (Some(forms), Some(quadratic)) = (&self.forms, &mut self.quadratic) {
            forms.refresh_quadratic(quadratic)?;
        }
        if let (Some(forms), Some(predictor)) = (&self.forms, &mut self.predictor) {
            forms.refresh_predictor(predictor)?;
        }
        self.deduce_quadratic();
        Ok(())
    }

    /// A host that declared its f quadratic says so when the linear term changes.
    fn update_declared(&mut self, name: &str, values: &[f64]) -> Result<bool> {
        let is_declared_by_host = self.forms.is_none();
        let Some(quadratic) = self
            .quadratic
            .as_mut()
            .filter(|_| name == "linear" && is_declared_by_host)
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
        // The copy of the response no longer gives this linear term.
        self.predictor = None;
        Ok(true)
    }

    fn constant(&self, constant: Constant) -> Option<f64> {
        match constant {
            Constant::Given(number) => (!number.is_nan()).then_some(number),
            Constant::Asked(function) => self.callee.number(function),
        }
    }
}

impl Potential for ForeignPotential {
    fn dim(&self) -> usize {
        self.callee.dim
    }

    fn value_and_gradient(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64> {
        let evaluate = self
            .callee
            .require(self.value_and_gradient, "value_and_gradient")?;
        let mut value = UNWRITTEN;
        assert!([x.len(), gradient.len()] == [self.dim(); 2]);
        // Tools for automatic differentiation add into it.
        gradient.fill(0.0);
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
        if status > 0 {
            return Ok(f64::INFINITY);
        }
        self.callee.check_written("value_and_gradient", &[value])?;
        Ok(value)
    }

    fn values_and_gradients(
        &self,
        points: &[f64],
        values: &mut [f64],
        gradients: &mut [f64],
    ) -> Result<()> {
        let (dim, count) = (self.dim(), values.len());
        assert!([points.len(), gradients.len()] == [dim * count; 2]);
        let Some(batch) = self.batch else {
            for ((x, gradient), value) in points
                .chunks(dim)
                .zip(gradients.chunks_mut(dim))
                .zip(values)
            {
                *value = self.value_and_gradient(x, gradient)?;
            }
            return Ok(());
        };
        values.fill(UNWRITTEN);
        gradients.fill(0.0);
        // SAFETY: see the module's comment.
        let status = unsafe {
            batch(
                self.callee.user,
                dim,
                count,
                points.as_ptr(),
                values.as_mut_ptr(),
                gradients.as_mut_ptr(),
            )
        };
        self.callee.check("batch", status)?;
        self.callee.check_written("batch", values)
    }

    fn has_batch(&self) -> bool {
        self.batch.is_some()
    }

    fn smoothness(&self) -> Option<f64> {
        self.constant(self.smoothness)
    }

    fn strong_convexity(&self) -> Option<f64> {
        self.constant(self.strong_convexity)
    }

    fn cost(&self) -> Option<f64> {
        self.constant(self.cost)
    }

    fn quadratic(&self) -> Option<Quadratic<'_>> {
        self.quadratic.as_ref()?.view()
    }

    fn implicit_quadratic(&self) -> Option<ImplicitQuadratic<'_>> {
        let declared = self
            .quadratic
            .as_ref()
            .and_then(OwnedQuadratic::implicit_view);
        declared.or_else(|| self.predictor.as_ref()?.implicit_quadratic())
    }

    fn implicit_predictor(&self) -> Option<ImplicitPredictor<'_>> {
        self.predictor.as_ref()?.implicit_view()
    }

    fn linear_predictor(&self) -> Option<LinearPredictor<'_>> {
        self.predictor.as_ref()?.view()
    }

    fn support(&self) -> Option<Support<'_>> {
        self.support
            .as_ref()
            .map(|(matrix, levels)| Support::new(matrix, levels))
    }

    fn curvature(&self, x: &[f64]) -> Option<Vec<f64>> {
        let curvature = self.curvature?;
        let mut diagonal = vec![f64::NAN; self.dim()];
        assert!(x.len() == self.dim());
        // SAFETY: see the module's comment.
        (unsafe { curvature(self.callee.user, x.len(), x.as_ptr(), diagonal.as_mut_ptr()) } == 0)
            .then_some(diagonal)
    }

    fn update(&mut self, name: &str, values: &[f64]) -> Result<bool> {
        let Some(update) = self.update else {
            return self.update_declared(name, values);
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
        self.refresh_copies()?;
        Ok(status == 0)
    }

    fn allows_threads(&self) -> bool {
        self.callee.is_thread_safe
    }
}
