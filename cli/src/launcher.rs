//! This process's rank among those that a launcher started. Only the environment is read; no MPI is linked.

use csample::{Error, Result};
use csample_files::draws::JobArray;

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
    /// The job array in which this is a task's place.
    pub array: Option<JobArray>,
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

/// A task of a job array.
#[derive(Clone, Copy)]
pub struct Task {
    pub number: usize,
    /// The array that it was sent in; `None` if its tasks are not evenly numbered.
    pub array: Option<JobArray>,
}

impl Task {
    fn find() -> Option<Self> {
        let number = read("SLURM_ARRAY_TASK_ID")?;
        Some(Self {
            number,
            array: job_array().filter(|array| array.place(number).is_some()),
        })
    }
}

fn job_array() -> Option<JobArray> {
    let first = read("SLURM_ARRAY_TASK_MIN")?;
    let step = read("SLURM_ARRAY_TASK_STEP").unwrap_or(1).max(1);
    let span = read("SLURM_ARRAY_TASK_MAX").map(|last| last.saturating_sub(first));
    let count = read("SLURM_ARRAY_TASK_COUNT").or(span.map(|span| span / step + 1))?;
    // Slurm gives a list such as 1,3,5,7 the step 1.
    let step = match (span, count.checked_sub(1)?) {
        (Some(span), gaps @ 1..) => span.is_multiple_of(gaps).then_some(span / gaps)?,
        _ => step,
    };
    Some(JobArray { first, step, count })
}

impl Rank {
    /// `earlier` gives the array of which a task is sent again, if there is one.
    pub fn find(earlier: impl FnOnce(Task) -> Option<JobArray>) -> Result<Self> {
        let rank = |(number, count), note: Option<&str>| Self {
            number,
            count,
            note: note.map(str::to_owned),
            array: None,
        };
        let launched = launched();
        if let Some(several) = launched.filter(|rank| rank.1 > 1) {
            let note = "each task of this job array has several ranks, which share the chains of a whole run";
            return Ok(rank(several, read("SLURM_ARRAY_TASK_ID").map(|_| note)));
        }
        if let Some(task) = Task::find() {
            let array = earlier(task).or(task.array);
            let place = array.and_then(|array| Some((array.place(task.number)?, array.count)));
            let uneven = "cannot tell this task's place in the job array; number the tasks evenly, as --array=0-7 does";
            let place = place.ok_or_else(|| Error::invalid("distribute", uneven))?;
            return Ok(Self {
                array,
                ..rank(place, None)
            });
        }
        if let Some(place) = launched {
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
