//! One rank's share of a run.

use crate::args::Run;
use crate::console::Console;
use crate::launcher::{Rank, Task};
use csample::{Error, Model, Options, Result};
use csample_files::checkpoint::Identity;
use csample_files::draws::{Format, JobArray, Origin, Output};
use csample_files::staged::{folder_of, is_stream};
use std::path::Path;

/// What this process runs.
pub struct Share {
    pub args: Run,
    pub options: Options,
    /// Only under `--distribute`.
    pub part: Option<Part>,
}

pub struct Part {
    pub rank: usize,
    pub origin: Origin,
    /// What the rank's own warnings start with.
    pub label: String,
}

impl Part {
    /// A task that is sent again looks like the only one of its array. It must not overwrite the first task's draws.
    pub fn check_free(&self, path: &Path) -> Result<()> {
        let is_lone = |origin: &Origin| origin.array.is_some_and(|array| array.count == 1);
        let is_foreign = |found: Origin| !is_lone(&found) && found.run != self.origin.run;
        if is_lone(&self.origin) && Origin::of_file(path).is_some_and(is_foreign) {
            let cause = "is part of another run, which this lone task would overwrite; \
                         send the task with that run's settings, or delete the file";
            return Err(Error::invalid(&path.display().to_string(), cause));
        }
        Ok(())
    }
}

/// The runs of the files that ranks have named after `output`.
fn origins_beside(output: &Path) -> impl Iterator<Item = Origin> {
    let stem = output.file_stem().unwrap_or_default().to_string_lossy();
    let starts = [format!("{stem}.rank"), format!("{stem}_")];
    let files = std::fs::read_dir(folder_of(output))
        .into_iter()
        .flatten()
        .flatten();
    files
        .filter(move |file| {
            starts
                .iter()
                .any(|start| file.file_name().to_string_lossy().starts_with(start))
        })
        .map(|file| file.path())
        .filter(|path| path.is_file() && path.extension() == output.extension())
        .filter_map(|path| Origin::of_file(&path))
}

/// All of the run without `--distribute`, and `None` for a rank left without a chain.
pub fn share(
    whole: &Run,
    options: Options,
    model: &Model,
    console: Console,
) -> Result<Option<Share>> {
    let mut of_this_rank = whole.clone();
    if !whole.distribute {
        return Ok(Some(Share {
            args: of_this_rank,
            options,
            part: None,
        }));
    }
    if whole.output.as_deref().is_some_and(is_stream) {
        return Err(Error::invalid(
            "distribute",
            "needs --output to name a file, from which each rank names its own",
        ));
    }
    let identity = Identity::new(model, &options, options.seed.unwrap_or(0), 0);
    let run_on = |ranks: usize| identity.digest(&(options.chains, options.draws, ranks));
    let earlier = |task: Task| {
        let is_part = |array: &JobArray| {
            array.place(task.number).is_some()
                && task.array.is_none_or(|sent| sent.count < array.count)
        };
        let of_this_run = |origin: Origin| {
            origin
                .array
                .filter(|array| is_part(array) && origin.run == run_on(array.count))
        };
        origins_beside(whole.output.as_deref()?).find_map(of_this_run)
    };
    let Rank {
        number: rank,
        count: size,
        note,
        array,
    } = Rank::find(earlier)?;
    note.iter()
        .filter(|_| rank == 0)
        .for_each(|note| console.note(note));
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
    let of_rank = |path: &Path, rank: usize| Output::with_suffix(path, &format!(".rank{rank:04}"));
    of_this_rank.checkpoint = whole.checkpoint.as_deref().map(|path| of_rank(path, rank));
    if let Some(output) = whole
        .output
        .as_deref()
        .filter(|_| whole.format != Some(Format::Stan))
    {
        of_this_rank.output = Some(of_rank(output, rank));
        let next = of_rank(output, size);
        if rank == 0 && next.exists() {
            console.warn(&format!(
                "{} is left from a run on more ranks; delete it and any after it",
                next.display()
            ));
        }
    }
    let first = options.first_chain + start;
    let last = options.first_chain + end - 1;
    let file = of_this_rank.output.clone().unwrap_or_default();
    console.note(&format!(
        "rank {rank} writes chains {first} to {last} to {}",
        file.display()
    ));
    let mut origin = Origin::new(run_on(size), options.chains);
    origin.array = array;
    let part = Part {
        rank,
        origin,
        label: format!("rank {rank}, chains {first} to {last}"),
    };
    let mut options = options.first_chain(first).chains(end - start);
    if size > 1 {
        // The ranks already fill the cores.
        options.threads.get_or_insert(1);
    }
    Ok(Some(Share {
        args: of_this_rank,
        options,
        part: Some(part),
    }))
}
