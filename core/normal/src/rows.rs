//! Batches: one covariance, with a mean and bounds for each row.

use crate::crew::{Crew, TASK, seed_of_part};
use crate::draws::Sampler;
use crate::factor::{Factor, Order};
use crate::law::{Law, Region};
use crate::probability::{Aim, Estimate, estimate};
use crate::shared::draw_together;
use csample_api::{Error, ErrorKind, Random, Result};

/// A row that takes more work than this is done again on the caller's thread, where it can be cancelled and shared.
const LONGEST_IN_A_TASK: f64 = 20.0 * TASK;
/// Up to this dimension, rows that share one order still accept well.
const LARGEST_TOGETHER: usize = 40;
/// The rows of a task that puts them in lanes.
const TOGETHER: usize = 512;

/// Writes a row's mean and bounds.
pub type Rows<'a> = &'a (dyn Fn(usize, &mut Region) + Sync);

/// Does `job` for each of the `chosen` rows, and hands its results to `take`. Each has about this much work.
fn each_row<T: Send>(
    (dim, rows, chosen): (usize, Rows<'_>, &[usize]),
    work: f64,
    crew: &mut Crew<'_>,
    job: impl Fn(usize, &Region, &mut Crew<'_>) -> Result<T> + Sync,
    mut take: impl FnMut(usize, T) -> Result<()>,
) -> Result<()> {
    let size = ((TASK / work) as usize).max(1);
    let task = |index: usize| {
        let mut region = Region::blank(dim);
        let mut allowance = LONGEST_IN_A_TASK;
        let mut spend = |work: f64| {
            allowance -= work;
            (allowance > 0.0)
                .then_some(())
                .ok_or_else(|| Error::new(ErrorKind::Cancelled, "a row is put off"))
        };
        let alone = &mut Crew::new(Some(1), &mut spend);
        let mut is_going = true;
        let own = chosen.iter().skip(index * size).take(size);
        Vec::from_iter(own.map(|&row| {
            rows(row, &mut region);
            let result = is_going.then(|| job(row, &region, alone).ok()).flatten();
            is_going = result.is_some();
            (row, result)
        }))
    };
    let mut put_off = Vec::new();
    if chosen.len() > 1 && work < LONGEST_IN_A_TASK {
        crew.run(
            chosen.len().div_ceil(size),
            size as f64 * work,
            task,
            |results| {
                results
                    .into_iter()
                    .try_for_each(|(row, result)| match result {
                        Some(result) => take(row, result),
                        None => {
                            put_off.push(row);
                            Ok(())
                        }
                    })
            },
        )?;
    } else {
        put_off = chosen.to_vec();
    }
    let mut region = Region::blank(dim);
    put_off.into_iter().try_for_each(|row| {
        rows(row, &mut region);
        take(row, job(row, &region, crew)?)
    })
}

/// A low guess at the work of one row's set-up and first points.
fn row_work(dim: usize) -> f64 {
    let dim = dim as f64;
    2000.0 * dim + 20.0 * dim * dim + 0.02 * dim.powi(3)
}

/// The estimate for each of `count` rows. Their errors are independent.
pub fn estimate_rows(
    law: Law<'_>,
    count: usize,
    rows: Rows<'_>,
    aim: Aim,
    crew: &mut Crew<'_>,
) -> Result<Vec<Estimate>> {
    let mut estimates = vec![Estimate::default(); count];
    let job = |row: usize, region: &Region, crew: &mut Crew<'_>| {
        estimate(
            law,
            region,
            Aim {
                seed: seed_of_part(aim.seed, row),
                ..aim
            },
            crew,
        )
    };
    let all = Vec::from_iter(0..count);
    each_row(
        (law.dim(), rows, &all),
        row_work(law.dim()),
        crew,
        job,
        |row, found| {
            estimates[row] = found;
            Ok(())
        },
    )?;
    Ok(estimates)
}

/// Writes one draw for each row, end to end.
///
/// `objection` gives any reason not to use a row's sampler, and `refuse` makes the error for that row and reason.
pub fn draw_rows(
    law: Law<'_>,
    (rows, seed): (Rows<'_>, u64),
    out: &mut [f64],
    crew: &mut Crew<'_>,
    objection: &(dyn Fn(&Sampler) -> Option<String> + Sync),
    refuse: &dyn Fn(usize, &str) -> Error,
) -> Result<()> {
    let dim = law.dim();
    let count = out.len() / dim;
    let everywhere = Region {
        upper: vec![1.0; dim],
        ..Region::blank(dim)
    };
    let shared = match law.df.is_none() && dim <= LARGEST_TOGETHER {
        true => Some(Factor::new(
            law.covariance,
            &everywhere,
            Order::Given,
            &mut |_| Ok(()),
        )?),
        false => None,
    };
    let mut left = Vec::new();
    if let Some(factor) = shared.filter(|factor| factor.rank() == dim) {
        let task = |index: usize| {
            let own = index * TOGETHER..count.min((index + 1) * TOGETHER);
            (
                own.start,
                draw_together(
                    &factor,
                    rows,
                    own,
                    &mut Random::new(seed_of_part(!seed, index), 0),
                ),
            )
        };
        crew.run(
            count.div_ceil(TOGETHER),
            (60 * TOGETHER * dim) as f64,
            task,
            |(first, (draws, unfinished))| {
                out[first * dim..][..draws.len()].copy_from_slice(&draws);
                left.extend(unfinished);
                Ok(())
            },
        )?;
    } else {
        left.extend(0..count);
    }
    let job = |row: usize, region: &Region, crew: &mut Crew<'_>| {
        let seed = seed_of_part(seed, row);
        let Some(sampler) = Sampler::new(law, region, &mut Random::new(seed, 0), &mut |work| {
            crew.spend(work)
        })?
        else {
            return Ok(Err(Sampler::MISSED.to_owned()));
        };
        let mut x = vec![0.0; dim];
        match objection(&sampler) {
            Some(reason) => Ok(Err(reason)),
            None => sampler.fill(seed, &mut x, crew).map(|()| Ok(x)),
        }
    };
    each_row(
        (dim, rows, &left),
        row_work(dim),
        crew,
        job,
        |row, found| {
            let x = found.map_err(|reason| refuse(row, &reason))?;
            out[row * dim..][..dim].copy_from_slice(&x);
            Ok(())
        },
    )
}
