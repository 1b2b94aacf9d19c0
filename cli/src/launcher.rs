//! This process's rank among those that a launcher started. Only the environment is read; no MPI is linked.

use csample::{Error, Result};

/// The rank and size under Open MPI, and under MPICH and its kin. An `mpirun` inside a Slurm job sets Slurm's too.
const MPI: [(&str, &str); 2] = [
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("PMI_RANK", "PMI_SIZE"),
];
/// Slurm numbers a batch script and an interactive shell as steps from here up.
const FIRST_SPECIAL_STEP: usize = 0xffff_fff0;

pub struct Rank {
    pub number: usize,
    pub count: usize,
    /// What the user may not expect.
    pub note: Option<String>,
}

fn read(name: &str) -> Option<usize> {
    std::env::var(name)
        .ok()?
        .trim()
        .parse::<u32>()
        .ok()
        .map(|number| number as usize)
}

/// The rank and size that `mpirun` or `srun` gave.
fn launched() -> Option<(usize, usize)> {
    let slurm = || {
        let step = read("SLURM_STEP_ID").or(read("SLURM_STEPID"));
        let tasks = read("SLURM_STEP_NUM_TASKS");
        let rank = read("SLURM_PROCID")?;
        // A batch script's one process has the rank 0, and the job's number of tasks.
        let is_step = step.map_or(tasks.is_some() || rank > 0, |step| {
            step < FIRST_SPECIAL_STEP
        });
        is_step.then_some(rank).zip(tasks.or(read("SLURM_NTASKS")))
    };
    let mpi = MPI
        .iter()
        .find_map(|(rank, size)| read(rank).zip(read(size)));
    mpi.or_else(slurm).filter(|(rank, size)| rank < size)
}

/// The task's place in a job array, and the array's size.
fn in_array() -> Result<Option<(usize, usize)>> {
    let Some(task) = read("SLURM_ARRAY_TASK_ID") else {
        return Ok(None);
    };
    let step = read("SLURM_ARRAY_TASK_STEP").unwrap_or(1).max(1);
    let place = || {
        let first = read("SLURM_ARRAY_TASK_MIN")?;
        let spanned =
            read("SLURM_ARRAY_TASK_MAX").map(|last| last.saturating_sub(first) / step + 1);
        let count = read("SLURM_ARRAY_TASK_COUNT").or(spanned)?;
        let place = task.checked_sub(first)? / step;
        (place < count && spanned.is_none_or(|spanned| spanned == count)).then_some((place, count))
    };
    let uneven = "cannot tell this task's place in the job array; number the tasks evenly, as --array=0-7 does";
    place()
        .map(Some)
        .ok_or_else(|| Error::invalid("distribute", uneven))
}

impl Rank {
    pub fn find() -> Result<Self> {
        let rank = |(number, count), note: Option<&str>| Self {
            number,
            count,
            note: note.map(str::to_owned),
        };
        let launched = launched();
        if let Some(several) = launched.filter(|rank| rank.1 > 1) {
            let note = "each task of this job array has several ranks, which share the chains of a whole run";
            return Ok(rank(several, read("SLURM_ARRAY_TASK_ID").map(|_| note)));
        }
        if let Some(place) = in_array()?.or(launched) {
            return Ok(rank(place, None));
        }
        if read("SLURM_PROCID").or(read("SLURM_JOB_ID")).is_some() {
            let note = "Slurm started only this process, so it runs all the chains; put srun before csample to spread them";
            return Ok(rank((0, 1), Some(note)));
        }
        let cause = "found no rank in the environment; start csample with mpirun or srun, or as a job array";
        Err(Error::invalid("distribute", cause))
    }
}
