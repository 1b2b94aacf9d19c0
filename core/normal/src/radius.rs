//! Student's law is a normal one whose bounds are stretched by r/√df, where the radius r has the chi law.
//!
//! r is proposed from N(tilt, 1) above 0 (Botev and L'Ecuyer 2015).

use csample_numeric::univariate::interval::{Interval, LOG_ROOT_TAU};
use csample_numeric::univariate::mass::log_mass;
use csample_numeric::vector::normal;

/// From here on Stirling's series is more accurate than a difference of logarithms.
const STIRLING: f64 = 1e3;

#[derive(Clone, Copy)]
pub struct Radius {
    df: f64,
    root: f64,
    tilt: f64,

    /// The log of the chi density at √df, and of the proposal's normaliser.
    constant: f64,
}

impl Radius {
    pub fn new(df: f64, tilt: f64) -> Self {
        let half = 0.5 * df;
        let of_chi = match df < STIRLING {
            true => (half - 0.5) * half.ln() + 0.5 * 2_f64.ln() - half - libm::lgamma(half),
            false => {
                0.5 * 2_f64.ln() - LOG_ROOT_TAU - (1.0 - 1.0 / (30.0 * half * half)) / (12.0 * half)
            }
        };
        let of_proposal = match tilt > 0.0 {
            true => {
                Interval::new(-tilt, f64::INFINITY, f64::INFINITY).log_probability() + LOG_ROOT_TAU
            }
            false => log_mass(-tilt, f64::INFINITY),
        };
        Self {
            df,
            root: df.sqrt(),
            tilt,

            constant: of_chi + of_proposal,
        }
    }

    /// The mean of the proposal with this tilt.
    pub fn mean(tilt: f64) -> f64 {
        /// Below this the sum would cancel, and the series is good to twelve digits.
        const FAR: f64 = -300.0;
        match tilt < FAR {
            true => -(1.0 - 2.0 / tilt.powi(2) + 10.0 / tilt.powi(4)) / tilt,
            false => tilt + Interval::new(-tilt, f64::INFINITY, f64::INFINITY).mean(),
        }
    }

    /// The log of the chi density over the proposal's.
    pub fn log_weight(&self, r: f64) -> f64 {
        let excess = (r - self.root) / self.root;
        let log_stretch = if excess > -0.5 {
            excess.ln_1p()
        } else {
            (r / self.root).ln()
        };
        let of_chi = (self.df - 1.0) * log_stretch - self.df * excess * (1.0 + 0.5 * excess);

        let of_proposal = if self.tilt > 0.0 {
            0.5 * (r - self.tilt).powi(2)
        } else {
            r * (0.5 * r - self.tilt)
        };
        self.constant + of_chi + of_proposal
    }

    /// Writes the stretch and the log weight for each uniform number. `room` is for working.
    pub fn propose(
        &self,
        u: &[f64],
        room: [&mut [f64]; 3],
        stretch: &mut [f64],
        log_weight: &mut [f64],
    ) {
        /// A smaller stretch would be rounding.
        const LEAST_STRETCH: f64 = 1e-150;
        let [below, within, above] = room;
        stretch.fill(-self.tilt);
        log_weight.fill(f64::INFINITY);
        normal::masses(stretch, log_weight, true, [below, within, above]);
        if normal::is_ordinary(within[0], f64::INFINITY) {
            normal::quantiles([below, within, above], u, stretch);
            stretch.iter_mut().for_each(|r| *r += self.tilt);
        } else {
            let interval = Interval::new(-self.tilt, f64::INFINITY, f64::INFINITY);
            stretch
                .iter_mut()
                .zip(u)
                .for_each(|(r, &u)| *r = interval.quantile(u).1);
        }
        for (stretch, log_weight) in stretch.iter_mut().zip(log_weight) {
            let r = stretch.max(LEAST_STRETCH);
            *log_weight = self.log_weight(r);
            *stretch = r / self.root;
        }
    }
}
