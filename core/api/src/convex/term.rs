//! The user's function of one variable, and its tangents.

use crate::rgo::lacks;
use crate::{Error, ErrorKind, Random, Result};

/// The terms of g(x) = Σ hᵢ(xᵢ). Each hᵢ is convex.
pub trait ConvexTerm: Send + Sync {
    /// hᵢ(x) and a subgradient there, for i = `coordinate`.
    ///
    /// `x` is finite and within the domain. The value may be +∞, as a barrier's is at an end of the domain, and
    /// the slope is then ignored.
    fn evaluate(&self, coordinate: usize, x: f64) -> Result<(f64, f64)>;

    /// The degree of homogeneity that all terms share; see [`Rgo::homogeneity`](crate::Rgo::homogeneity).
    fn homogeneity(&self) -> Option<f64> {
        None
    }

    /// Whether [`draw_precisions`](Self::draw_precisions) works.
    fn is_scale_mixture(&self) -> bool {
        false
    }

    /// See [`Rgo::draw_precisions`](crate::Rgo::draw_precisions). It takes all the coordinates at once.
    fn draw_precisions(
        &self,
        _x: &[f64],
        _rng: &mut Random,
        _precisions: &mut [f64],
    ) -> Result<()> {
        Err(lacks("scale_mixture"))
    }

    /// Whether a run may call this from several threads. If not, every call stays on the caller's.
    fn allows_threads(&self) -> bool {
        true
    }
}

/// The error allowed in a term's value, relative to the numbers that went into it: a million roundings.
const RELATIVE_SLACK: f64 = 1e-10;
/// The same for small values, which may be differences of large ones. No run could see this in a log density.
const ABSOLUTE_SLACK: f64 = 1e-6;
/// Up to this value, rounding moves a tangent by less than 10⁻⁷ wherever it is used.
pub const LARGEST_PRECISE_VALUE: f64 = 1e8;

/// A term's value and slope at `x`.
#[derive(Clone, Copy, Default)]
pub struct Tangent {
    pub x: f64,
    pub value: f64,
    pub slope: f64,
}

impl Tangent {
    /// Whether there is a line. If not, the point has no density.
    #[inline]
    pub fn is_finite(&self) -> bool {
        self.value.is_finite() & self.slope.is_finite()
    }

    /// Whether the line can serve as an envelope far from its own point.
    #[inline]
    pub fn is_precise(&self) -> bool {
        (self.value.abs() <= LARGEST_PRECISE_VALUE) & self.slope.is_finite()
    }

    /// The line's height at `x`.
    #[inline]
    pub fn at(&self, x: f64) -> f64 {
        self.value + self.slope * (x - self.x)
    }
}

/// One coordinate's term, on its domain.
pub struct Term<'a, T> {
    pub terms: &'a T,
    pub coordinate: usize,
    pub lower: f64,
    pub upper: f64,
}

impl<T: ConvexTerm> Term<'_, T> {
    /// The finite point of the domain that is nearest to `x`.
    #[inline]
    pub fn clamp(&self, x: f64) -> f64 {
        x.max(self.lower).min(self.upper).clamp(f64::MIN, f64::MAX)
    }

    #[inline(always)]
    pub fn tangent(&self, x: f64) -> Result<Tangent> {
        let (value, slope) = self.terms.evaluate(self.coordinate, x)?;
        let has_numbers = (value > f64::NEG_INFINITY) & !slope.is_nan();
        if has_numbers || value == f64::INFINITY {
            return Ok(Tangent { x, value, slope });
        }
        Err(self.not_a_number(x, value, slope))
    }

    #[cold]
    fn not_a_number(&self, x: f64, value: f64, slope: f64) -> Error {
        let cause = format!("has the value {value:?} and the slope {slope:?} at {x:?}");
        self.error(ErrorKind::NotFinite, &cause)
    }

    /// How far the term lies above the finite `tangent` at `point`.
    ///
    /// Convexity puts this between 0 and (the change in slope)·(the step). Beyond rounding, anything else is an
    /// error. Within it, those limits restore what the difference of two large values loses.
    #[inline(always)]
    pub fn gap(&self, tangent: &Tangent, point: &Tangent) -> Result<f64> {
        if !point.is_finite() {
            return Ok(f64::INFINITY);
        }
        let gap = point.value - tangent.at(point.x);
        let most = (point.slope - tangent.slope) * (point.x - tangent.x);
        let violation = (-gap).max(gap - most);
        if violation > ABSOLUTE_SLACK {
            self.excuse_as_rounding(violation, *tangent, *point)?;
        }
        Ok(gap.min(most).max(0.0))
    }

    #[cold]
    fn excuse_as_rounding(&self, violation: f64, a: Tangent, b: Tangent) -> Result<()> {
        let values = a.value.abs() + b.value.abs();
        let products = (a.slope.abs() + b.slope.abs()) * (a.x.abs() + b.x.abs());
        if violation <= RELATIVE_SLACK * (values + products) {
            return Ok(());
        }
        let describe = |point: Tangent| {
            let Tangent { x, value, slope } = point;
            format!("at {x:?} the value is {value:?} and the slope {slope:?}")
        };
        let cause = format!(
            "is not convex, or its slope disagrees with its value: {}, but {}",
            describe(a),
            describe(b)
        );
        Err(self.error(ErrorKind::Invalid, &cause))
    }

    #[cold]
    pub fn error(&self, kind: ErrorKind, cause: &str) -> Error {
        let coordinate = self.coordinate + 1;
        Error::new(
            kind,
            format!("g's term for coordinate {coordinate} {cause}"),
        )
    }
}
