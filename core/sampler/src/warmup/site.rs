//! Where kernels are built: a point of positive density, and first values of the unknown scales.

use crate::checks::examination::examined_approach;
use crate::checks::written::with_design;
use crate::law::scales::Coordinates;
use crate::law::{Context, Law, Priors, Scales};
use crate::mode::Anchor;
use crate::updates::glm::Glm;
use crate::updates::linear::Linear;
use crate::updates::scales::modes::Modes;
use crate::updates::shrinkage::{self, prior_variances};
use csample_api::{ErrorKind, Operator, Result, Sparse};
use csample_numeric::linalg::transpose;
use csample_numeric::pool::Pool;

#[derive(Clone)]
pub struct Site {
    pub anchor: Anchor,
    pub scales: Option<Scales>,
    /// What to say if the scales have a second mode.
    pub warning: Option<String>,
    is_near_mode: bool,
}

impl Site {
    pub fn new(anchor: Anchor, law: Law<'_>) -> Self {
        Self {
            anchor,
            scales: law.priors.map(Scales::first_guess),
            warning: None,
            is_near_mode: false,
        }
    }

    /// The same scales, in another mode of x.
    pub fn with_anchor(&self, anchor: Anchor) -> Self {
        Self {
            anchor,
            ..self.clone()
        }
    }

    /// Runs `work` on the law of x given the site's scales.
    pub fn given_scales<T>(
        &self,
        cx: &mut Context<'_>,
        work: impl FnOnce(&mut Context<'_>) -> T,
    ) -> T {
        match &self.scales {
            Some(scales) => {
                scales.conditional(cx.law, Coordinates::Plain, |law| cx.with_law(law, work))
            }
            None => work(cx),
        }
    }

    /// Moves the scales to their heaviest mode, and x towards its own. A factory with a start of its own saves that work.
    pub fn approach_mode(&mut self, cx: &mut Context<'_>) -> Result<()> {
        if std::mem::replace(&mut self.is_near_mode, true) {
            return Ok(());
        }
        if let Some(priors) = cx.law.priors.filter(|priors| priors.several.is_none())
            && let Some(modes) =
                with_design(cx.law, |law| cx.with_law(law, |cx| weigh_modes(priors, cx)))?
        {
            // The modes may be those of a model with its free columns integrated out, whose priors count fewer rows.
            self.scales = Some(Scales::new(priors, modes.best.rho(), modes.best.lambda()));
            self.warning = modes.warning();
        }
        self.anchor = self.given_scales(cx, |cx| {
            let again = self
                .scales
                .as_ref()
                .map(|_| Anchor::at(cx.law, &self.anchor.x))
                .transpose()?
                .flatten();
            examined_approach(again.as_ref().unwrap_or(&self.anchor), cx)
        })?;
        Ok(())
    }
}

/// The modes of σ and λ, where a ridge can stand in for the penalties. It knows no bounds.
fn weigh_modes(priors: &Priors, cx: &mut Context<'_>) -> Result<Option<Modes>> {
    let law = cx.law;
    let Some(predictor) = law
        .f
        .linear_predictor()
        .filter(|_| shrinkage::has_slope(law))
    else {
        return Ok(None);
    };
    for term in law.terms {
        if !is_diagonal(&*term.matrix)? {
            return Ok(None);
        }
    }
    let modes = prior_variances(law).and_then(|variances| {
        if priors.noise().is_some() {
            let linear = Linear::new(&predictor, priors, &variances, cx)?;
            Ok(linear.and_then(|linear| linear.modes()))
        } else {
            Glm::new(&predictor, priors, variances, &Pool::default(), cx).modes(cx)
        }
    });
    match modes {
        Err(error) if error.kind() == ErrorKind::Unsupported => Ok(None),
        modes => modes,
    }
}

/// Whether no row and no column has more than one entry.
fn is_diagonal(matrix: &dyn Operator) -> Result<bool> {
    if matrix.shape().0 > matrix.shape().1 {
        return Ok(false);
    }
    let sparse = match matrix.to_sparse() {
        Err(error) if error.kind() == ErrorKind::Unsupported => return Ok(false),
        sparse => sparse?,
    };
    let has_short_columns =
        |sparse: &Sparse| (0..sparse.shape().1).all(|j| sparse.column(j).0.len() <= 1);
    Ok(has_short_columns(&sparse) && has_short_columns(&transpose(&sparse)))
}
