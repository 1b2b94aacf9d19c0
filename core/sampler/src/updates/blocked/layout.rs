//! The blocks: a regression's factors, and chunks of its other columns.

use crate::law::scales::several::Several;
use crate::law::{Law, refusal};
use crate::updates::scales::factors::Factor;
use crate::updates::scales::moves::factors_of;
use crate::updates::scales::precisions::{Precisions, gaussian_coordinates, is_made_of_parts};
use csample_api::{LinearPredictor, Random, Result};
use std::sync::Arc;

/// Up to the first number of columns make one chunk, and more are cut into chunks of the second. A chunk costs the cube
/// of its size to factorise, so these keep a step near a millisecond, or near the cost of the design's products.
const CHUNK_SIZES: (usize, usize) = (512, 64);

/// Under latent precisions each step also makes the Gram matrices again, at the rows times the square of the size.
const REWEIGHTED_CHUNK_SIZES: (usize, usize) = (64, 16);

/// More columns than this for each row are never one chunk.
const CROWDED: f64 = 2.0;

/// Drawing the first chunk with the factors costs their levels times the square of its size. That may be this much, or
/// what this many columns take.
const MAX_PAIRING_WORK: f64 = 4e6;
const ALWAYS_PAIRED: usize = 8;

/// How one coefficient is drawn.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Draw {
    /// As a Gaussian, given its prior precision.
    Gaussian,
    /// By the oracle of a part that is not convex, which integrates its local scale out. The others may still integrate
    /// it out, given its precision.
    Local { part: usize, block: usize },
    /// As a Gaussian within its bounds.
    Truncated,
    /// By the oracle of a part that is no mixture.
    Oracle { part: usize, block: usize },
}

pub struct Chunk {
    /// In the order of [`Draw`].
    pub columns: Vec<usize>,
    /// Where the `Gaussian` columns end, and where the `Local` ones do. Both kinds can be integrated out.
    pub gaussian: usize,
    pub integrable: usize,
}

impl Chunk {
    fn new(columns: &[usize], draws: &[Draw]) -> Self {
        let mut columns = columns.to_vec();
        columns.sort_by_key(|&j| draws[j]);
        Self {
            gaussian: columns.partition_point(|&j| draws[j] == Draw::Gaussian),
            integrable: columns.partition_point(|&j| draws[j] < Draw::Truncated),
            columns,
        }
    }

    pub fn has_locals(&self) -> bool {
        self.gaussian < self.integrable
    }
}

pub struct Layout {
    pub several: Arc<Several>,
    pub factors: Vec<Factor>,
    /// The first has the columns with a flat prior, and is drawn with each factor. It may be empty.
    pub chunks: Vec<Chunk>,
    /// For each column.
    pub draws: Vec<Draw>,
    pub is_penalised: Vec<bool>,
}

/// The regression and its scales; or why the method cannot run.
pub fn check<'a>(law: Law<'a>) -> Result<(LinearPredictor<'a>, &'a Arc<Several>)> {
    let refuse = |reason: &str| refusal("blocked", reason);
    let is_gaussian = |predictor: &LinearPredictor<'_>| {
        predictor.loss.squares().is_some() || predictor.loss.is_mixture(1.0)
    };
    let predictor = law.f.linear_predictor().filter(is_gaussian);
    let predictor = predictor.ok_or_else(|| {
        refuse("needs a `linear_predictor` whose loss is a sum of squares, or a mixture of them")
    })?;
    let several = law.priors.and_then(|priors| priors.several.as_ref());
    let several = several.ok_or_else(|| refuse("needs a model with scales of its own, a prior that is not convex, or a loss that is a mixture"))?;
    let has_draws = several.parts.iter().all(|part| {
        part.is_mixture()
            || part.h.has_oracle() && part.h.blocks().is_some_and(|blocks| blocks.largest() == 1)
    });
    if !(has_draws && is_made_of_parts(law)?) {
        return Err(refuse(
            "needs no constraints or penalties on Dx, and a g whose parts are each a `scale_mixture` or have `blocks` of one",
        ));
    }
    Ok((predictor, several))
}

fn draws_of(law: Law<'_>, several: &Several) -> Vec<Draw> {
    let by_bounds = |is_gaussian| {
        if is_gaussian {
            Draw::Gaussian
        } else {
            Draw::Truncated
        }
    };
    let mut draws = Vec::from_iter(
        gaussian_coordinates(law, several)
            .into_iter()
            .map(by_bounds),
    );
    for (place, part) in several.parts.iter().enumerate() {
        let blocks = part
            .h
            .blocks()
            .filter(|blocks| part.h.has_oracle() && blocks.largest() == 1);
        for (block, members) in blocks.iter().flat_map(|blocks| blocks.iter()).enumerate() {
            let draw = &mut draws[part.coordinates[members[0]]];
            if !part.is_mixture() {
                *draw = Draw::Oracle { part: place, block };
            } else if !part.is_convex() && *draw == Draw::Gaussian {
                *draw = Draw::Local { part: place, block };
            }
        }
    }
    draws
}

/// Those in a part, but for any that a mixture gives no weight.
fn penalised_coordinates(law: Law<'_>, several: &Several) -> Result<Vec<bool>> {
    let (ones, logs) = (vec![1.0; law.dim()], vec![0.0; several.unknowns.len()]);
    let (mut drawn, mut precisions) = (Precisions::new(several), ones.clone());
    drawn.draw(several, &ones, &logs, &mut Random::new(0, 0))?;
    drawn.write(several, &logs, &mut precisions);
    for part in several.parts.iter().filter(|part| !part.is_mixture()) {
        part.coordinates.iter().for_each(|&j| precisions[j] = 1.0);
    }
    Ok(precisions
        .iter()
        .map(|&precision| precision > 0.0)
        .collect())
}

impl Layout {
    pub fn new(law: Law<'_>) -> Result<Self> {
        let (predictor, several) = check(law)?;
        let factors = factors_of(law, several)?;
        let draws = draws_of(law, several);

        let mut is_level = vec![false; law.dim()];
        factors
            .iter()
            .flat_map(|factor| &factor.columns)
            .for_each(|&j| is_level[j] = true);
        let is_penalised = penalised_coordinates(law, several)?;
        let mut columns = Vec::from_iter((0..law.dim()).filter(|&j| !is_level[j]));
        columns.sort_by_key(|&j| is_penalised[j]);

        let (whole, piece) = if predictor.loss.squares().is_some() {
            CHUNK_SIZES
        } else {
            REWEIGHTED_CHUNK_SIZES
        };
        // The rows' own covariance then gives a cheaper draw of them all.
        let whole = whole.min(piece.max((CROWDED * predictor.design.shape().0 as f64) as usize));
        let levels = (law.dim() - columns.len()) as f64;
        let pairable = ALWAYS_PAIRED.max((MAX_PAIRING_WORK / levels).sqrt() as usize);
        let first = if columns.len() <= whole {
            columns.len()
        } else {
            piece
        }
        .min(pairable);
        let (head, rest) = columns.split_at(first);
        let chunks = [head]
            .into_iter()
            .chain(rest.chunks(piece))
            .map(|columns| Chunk::new(columns, &draws));
        Ok(Self {
            chunks: chunks.collect(),
            several: several.clone(),
            factors,
            draws,
            is_penalised,
        })
    }

    /// The scale that acts on a factor and on nothing else, with its power there.
    pub fn own_scale(&self, factor: &Factor, has_noise: bool) -> Option<(usize, f64)> {
        let is_own = |&&(scale, _): &&(usize, f64)| {
            !(has_noise && scale == 0) && self.several.parts_of(scale).count() == 1
        };
        self.several.parts[factor.part]
            .powers
            .iter()
            .find(is_own)
            .copied()
    }

    /// How many of a scale's coefficients are among these columns, and how many it has.
    pub fn share_of(&self, scale: usize, columns: &[usize]) -> (usize, usize) {
        let mut is_among = vec![false; self.draws.len()];
        columns.iter().for_each(|&j| is_among[j] = true);
        let coordinates = || {
            self.several
                .parts_of(scale)
                .flat_map(|part| &part.coordinates)
        };
        (
            coordinates().filter(|&&j| is_among[j]).count(),
            coordinates().count(),
        )
    }
}
