//! One rank's share of a run under `mpirun` or `srun`. Only the launcher's environment is read; no MPI is linked.

use crate::args::Run;
use crate::console::Console;
use csample::{Error, Options, Result};
use csample_files::draws::{Format, Output};
use std::path::Path;

/// The rank and size under Open MPI, MPICH and its kin, and Slurm. An `mpirun` inside a Slurm job sets both kinds.
const VARIABLES: [(&str, &str); 4] = [
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("PMI_RANK", "PMI_SIZE"),
    ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
    ("SLURM_PROCID", "SLURM_NTASKS"),
];

fn rank_and_size() -> Result<(usize, usize)> {
    let read = |name: &str| {
        std::env::var(name)
            .ok()?
            .trim()
            .parse::<u32>()
            .ok()
            .map(|number| number as usize)
    };
    let found = VARIABLES
        .iter()
        .find_map(|(rank, size)| read(rank).zip(read(size)))
        .filter(|(rank, size)| rank < size);
    found.ok_or_else(|| {
        Error::invalid(
            "distribute",
            "found no rank in the environment; start csample with mpirun or srun",
        )
    })
}

/// The run that this process makes: all of it without `--distribute`, and `None` for a rank left without a chain.
pub fn share(whole: &Run, options: Options, console: Console) -> Result<Option<(Run, Options)>> {
    let mut own = whole.clone();
    if !whole.distribute {
        return Ok(Some((own, options)));
    }
    let (rank, size) = rank_and_size()?;
    let start = (rank * options.chains).div_ceil(size);
    let end = ((rank + 1) * options.chains).div_ceil(size);
    if start == end {
        console.note(&format!(
            "rank {rank} is idle: there are {} chains for {size} ranks",
            options.chains
        ));
        return Ok(None);
    }
    // Padded numbers let a shell's pattern list the files in order.
    let of_rank = |path: &Path| Output::with_suffix(path, &format!(".rank{rank:04}"));
    own.checkpoint = whole.checkpoint.as_deref().map(of_rank);
    if whole.format != Some(Format::Stan) {
        own.output = whole.output.as_deref().map(of_rank);
    }
    let first = options.first_chain + start;
    let last = options.first_chain + end - 1;
    let file = own.output.clone().unwrap_or_default();
    console.note(&format!(
        "rank {rank} writes chains {first} to {last} to {}",
        file.display()
    ));
    // The ranks already fill the cores.
    let threads = options.threads.unwrap_or(1);
    Ok(Some((
        own,
        options
            .first_chain(first)
            .chains(end - start)
            .threads(threads),
    )))
}
