//! g(x) = Σₖ gₖ(some of x's coordinates), with no coordinate in two parts.

use csample_api::domain::{check_flat, declares_walls};
use csample_api::{
    Ability, Blocks, Error, ErrorKind, Matrix, Random, Result, Rgo, Sparse, Support, Width,
};
use csample_numeric::separable::common_degree;
use csample_numeric::with_scratch;
use std::ops::Range;

/// The sum of oracles on separate coordinates, counted from 0. Coordinates in no part are free.
///
/// A part that declares no blocks becomes one block of the product.
pub fn product(dim: usize, mut parts: Vec<(Vec<usize>, Box<dyn Rgo>)>) -> Result<Box<dyn Rgo>> {
    let mut taken = vec![false; dim];
    for (number, (coordinates, g)) in (1..).zip(&parts) {
        let refuse = |kind, cause: String| Error::new(kind, cause).at(format!("block {number}"));
        check_flat(&**g).map_err(|error| error.at(format!("block {number}")))?;
        if coordinates.len() != g.dim() {
            let cause = format!(
                "lists {} coordinates for an oracle of {}",
                coordinates.len(),
                g.dim()
            );
            return Err(refuse(ErrorKind::Length, cause));
        }
        for &i in coordinates {
            let cause = match taken.get_mut(i).map(|taken| std::mem::replace(taken, true)) {
                Some(false) => continue,
                Some(true) => "is listed twice",
                None => "does not exist",
            };
            return Err(refuse(
                ErrorKind::Invalid,
                format!("coordinate {} of {dim} {cause}", i.saturating_add(1)),
            ));
        }
    }
    let free: Vec<usize> = (0..dim).filter(|&i| !taken[i]).collect();
    let zero = csample_orthant::zero(free.len());
    parts.push((free, zero));
    let parts = parts.into_iter().filter(|part| !part.0.is_empty());
    Ok(Box::new(Product::new(
        dim,
        parts
            .map(|(coordinates, g)| Part::new(coordinates, g))
            .collect(),
    )?))
}

struct Part {
    coordinates: Vec<usize>,
    /// The coordinates, if they follow one another and so need no copy.
    run: Option<Range<usize>>,
    g: Box<dyn Rgo>,
}

impl Part {
    fn new(coordinates: Vec<usize>, g: Box<dyn Rgo>) -> Self {
        // A flat g is its box. The built-in one has every ability, and so takes none from the product.
        let g = match g.bounds() {
            _ if !g.has(Ability::Flat) || g.support().is_some() => g,
            Some((lower, upper)) => csample_orthant::indicator((lower.to_vec(), upper.to_vec())),
            None => csample_orthant::zero(g.dim()),
        };
        let run = coordinates[0]..coordinates[0] + coordinates.len();
        Self {
            run: run.clone().eq(coordinates.iter().copied()).then_some(run),
            coordinates,
            g,
        }
    }

    /// Lends this part's entries of `whole`.
    fn read<T>(&self, whole: &[f64], work: impl FnOnce(&[f64]) -> T) -> T {
        match self.run.clone() {
            Some(run) => work(&whole[run]),
            None => with_scratch(self.coordinates.len(), |part| {
                gather(&self.coordinates, whole, part);
                work(part)
            }),
        }
    }

    /// [`map_at`] this part's coordinates.
    fn map(
        &self,
        input: &[f64],
        output: &mut [f64],
        map: impl FnOnce(&[f64], &mut [f64]) -> Result<()>,
    ) -> Result<()> {
        match self.run.clone() {
            Some(run) => map(&input[run.clone()], &mut output[run]),
            None => map_at(&self.coordinates, input, output, map),
        }
    }
}

/// Where a block of the product comes from.
struct Origin {
    part: usize,
    /// The part's own block, unless the whole part is the block.
    block: Option<usize>,
    /// For each coordinate in the part's order, its place in the product's block.
    places: Vec<usize>,
}

struct Product {
    parts: Vec<Part>,
    blocks: Blocks,
    origins: Vec<Origin>,
    bounds: Option<(Vec<f64>, Vec<f64>)>,
    mixture_centre: Option<Vec<f64>>,
    /// The parts' equalities, stacked, and their levels.
    support: Option<(Matrix, Vec<f64>)>,
}

fn stacked_supports(dim: usize, parts: &[Part]) -> Result<Option<(Matrix, Vec<f64>)>> {
    let (mut entries, mut levels) = (Vec::new(), Vec::new());
    for part in parts {
        if let Some(flat) = part.g.support() {
            flat.check(part.g.dim())?;
            flat.matrix.for_each(|i, j, entry| {
                entries.push((levels.len() + i, part.coordinates[j], entry))
            });
            levels.extend(flat.levels);
        }
    }
    if levels.is_empty() {
        return Ok(None);
    }
    Ok(Some((
        Matrix::Sparse(Sparse::from_entries(levels.len(), dim, &entries)?),
        levels,
    )))
}

impl Product {
    fn new(dim: usize, parts: Vec<Part>) -> Result<Self> {
        let mut pieces: Vec<(usize, Option<usize>, Vec<usize>)> = Vec::new();
        let (mut lower, mut upper) = (vec![f64::NEG_INFINITY; dim], vec![f64::INFINITY; dim]);
        let mut mixture_centre = None;
        for (number, Part { coordinates, g, .. }) in parts.iter().enumerate() {
            let global = |members: &[usize]| members.iter().map(|&i| coordinates[i]).collect();
            match g.blocks() {
                Some(blocks) => pieces
                    .extend((0..blocks.count()).map(|k| (number, Some(k), global(blocks.get(k))))),
                None => pieces.push((number, None, coordinates.clone())),
            }
            if let Some(of_block) = g.mixture_centre() {
                scatter(
                    coordinates,
                    of_block,
                    mixture_centre.get_or_insert_with(|| vec![0.0; dim]),
                );
            }
            if let Some((own_lower, own_upper)) = g.bounds() {
                scatter(coordinates, own_lower, &mut lower);
                scatter(coordinates, own_upper, &mut upper);
            }
        }
        pieces.sort_by_cached_key(|piece| piece.2.iter().copied().min());
        let mut labels = vec![0; dim];
        pieces
            .iter()
            .enumerate()
            .for_each(|(label, piece)| piece.2.iter().for_each(|&i| labels[i] = label));
        let blocks = Blocks::from_labels(&labels)?;
        let origin = |((part, block, members), sorted): ((_, _, Vec<usize>), &[usize])| Origin {
            part,
            block,
            places: members
                .iter()
                .map(|&i| sorted.partition_point(|&j| j < i))
                .collect(),
        };
        let origins = pieces.into_iter().zip(blocks.iter()).map(origin).collect();
        let bounds = parts
            .iter()
            .any(|part| part.g.bounds().is_some())
            .then_some((lower, upper));
        Ok(Self {
            support: stacked_supports(dim, &parts)?,
            parts,
            blocks,
            origins,
            bounds,
            mixture_centre,
        })
    }
}

fn gather(places: &[usize], whole: &[f64], piece: &mut [f64]) {
    piece
        .iter_mut()
        .zip(places)
        .for_each(|(value, &i)| *value = whole[i]);
}

fn scatter(places: &[usize], piece: &[f64], whole: &mut [f64]) {
    piece
        .iter()
        .zip(places)
        .for_each(|(&value, &i)| whole[i] = value);
}

/// Applies `map` to the entries of `input` at `places`, and writes its result at the same places of `output`.
fn map_at(
    places: &[usize],
    input: &[f64],
    output: &mut [f64],
    map: impl FnOnce(&[f64], &mut [f64]) -> Result<()>,
) -> Result<()> {
    with_scratch(2 * places.len(), |scratch| {
        let (from, to) = scratch.split_at_mut(places.len());
        gather(places, input, from);
        map(from, to)?;
        scatter(places, to, output);
        Ok(())
    })
}

impl Rgo for Product {
    fn dim(&self) -> usize {
        self.blocks.dim()
    }

    fn draw(&self, lambda: f64, v: &[f64], rng: &mut Random, x: &mut [f64]) -> Result<()> {
        self.parts
            .iter()
            .try_for_each(|part| part.map(v, x, |v, x| part.g.draw(lambda, v, rng, x)))
    }

    fn has(&self, ability: Ability) -> bool {
        match ability {
            Ability::Subgradient => self
                .parts
                .iter()
                .all(|part| part.g.has(ability) || part.g.has(Ability::Indicator)),
            Ability::Value | Ability::Prox | Ability::Flat => {
                self.parts.iter().all(|part| part.g.has(ability))
            }
            Ability::ScaleMixture => {
                self.bounds.is_none()
                    && self.support.is_none()
                    && self
                        .parts
                        .iter()
                        .all(|part| part.g.has(ability) || part.g.has(Ability::Flat))
            }
            Ability::Indicator => {
                let is_set = |part: &Part| part.g.has(ability) || part.g.has(Ability::Flat);
                self.parts.iter().all(is_set) && !self.has(Ability::Flat)
            }
            Ability::NonConvex => self.parts.iter().any(|part| part.g.has(ability)),
            Ability::FirstHit => self.parts.iter().any(|part| declares_walls(&*part.g)),
            _ => false,
        }
    }

    fn has_oracle(&self) -> bool {
        self.parts.iter().all(|part| part.g.has_oracle())
    }

    /// The earliest among the parts that the step leaves.
    fn first_hit(&self, x: &[f64], step: &[f64], normal: &mut [f64]) -> Result<f64> {
        let mut first = f64::INFINITY;
        normal.fill(0.0);
        for Part { coordinates, g, .. } in
            self.parts.iter().filter(|part| !part.g.has(Ability::Flat))
        {
            with_scratch(3 * coordinates.len(), |scratch| {
                let (start, rest) = scratch.split_at_mut(coordinates.len());
                let (own_step, own_normal) = rest.split_at_mut(coordinates.len());
                gather(coordinates, x, start);
                gather(coordinates, step, own_step);
                // The normal lends its room to the step's end.
                (0..start.len()).for_each(|k| own_normal[k] = start[k] + own_step[k]);
                if g.value(own_normal)? == f64::INFINITY {
                    let time = g.first_hit(start, own_step, own_normal)?;
                    if time < first {
                        first = time;
                        normal.fill(0.0);
                        scatter(coordinates, own_normal, normal);
                    }
                }
                Result::Ok(())
            })?;
        }
        Ok(first.min(1.0))
    }

    fn support(&self) -> Option<Support<'_>> {
        self.support
            .as_ref()
            .map(|(matrix, levels)| Support::new(matrix, levels))
    }

    fn value(&self, x: &[f64]) -> Result<f64> {
        self.parts
            .iter()
            .map(|part| part.read(x, |x| part.g.value(x)))
            .sum()
    }

    fn prox(&self, lambda: &[f64], v: &[f64], x: &mut [f64]) -> Result<()> {
        let of_part = |part: &Part| {
            part.read(lambda, |lambda| {
                part.map(v, x, |v, x| part.g.prox(lambda, v, x))
            })
        };
        self.parts.iter().try_for_each(of_part)
    }

    fn subgradient(&self, x: &[f64], slope: &mut [f64]) -> Result<()> {
        self.parts
            .iter()
            .try_for_each(|part| part.map(x, slope, |x, s| part.g.subgradient(x, s)))
    }

    fn draw_precisions(&self, x: &[f64], rng: &mut Random, precisions: &mut [f64]) -> Result<()> {
        precisions.fill(0.0);
        let mut penalised = self.parts.iter().filter(|part| !part.g.has(Ability::Flat));
        penalised.try_for_each(|part| {
            part.map(x, precisions, |x, out| part.g.draw_precisions(x, rng, out))
        })
    }

    fn mixture_centre(&self) -> Option<&[f64]> {
        self.mixture_centre.as_deref()
    }

    fn homogeneity(&self) -> Option<f64> {
        common_degree(self.parts.iter().map(|part| part.g.homogeneity()))
    }

    fn allows_threads(&self) -> bool {
        self.parts.iter().all(|part| part.g.allows_threads())
    }

    fn bounds(&self) -> Option<(&[f64], &[f64])> {
        self.bounds
            .as_ref()
            .map(|(lower, upper)| (&lower[..], &upper[..]))
    }

    fn blocks(&self) -> Option<&Blocks> {
        Some(&self.blocks)
    }

    fn draw_block(
        &self,
        block: usize,
        width: &Width,
        v: &[f64],
        rng: &mut Random,
        x: &mut [f64],
    ) -> Result<()> {
        let origin = &self.origins[block];
        let g = &self.parts[origin.part].g;
        map_at(&origin.places, v, x, |v, x| match origin.block {
            Some(inner) => g.draw_block(inner, width, v, rng, x),
            None => g.draw(width.lambda, v, rng, x),
        })
    }

    fn draw_scalar(&self, block: usize, width: &Width, v: f64, rng: &mut Random) -> Result<f64> {
        let (origin, mut x) = (&self.origins[block], [0.0]);
        let g = &self.parts[origin.part].g;
        match origin.block {
            Some(inner) => g.draw_scalar(inner, width, v, rng),
            None => g.draw(width.lambda, &[v], rng, &mut x).map(|()| x[0]),
        }
    }
}
