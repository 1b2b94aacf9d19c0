//! The page: a verdict, the table, all intervals, and a closer look at the worst-mixing variables.

use crate::text::{HEADINGS, cells, provenance, shortened, warnings};
use crate::{checks, pictures, plots};
use csample::{
    Draws, Error, ErrorKind, Model, Problem, Progress, Report, Result, Summary, Variable,
};
use csample_files::staged::Staged;
use csample_sampler::Thresholds;
use std::fmt::Write;
use std::path::Path;
use std::time::{Duration, Instant};

/// A longer table lists only this many of the worst-mixing variables.
const MAX_ROWS: usize = 500;
const CLOSE_LOOKS: usize = 4;

/// What a page is about.
pub struct Subject<'a> {
    /// The problem's file, or the draws'.
    pub title: &'a str,
    /// The draws.
    pub draws: &'a Draws,
    /// Their summary.
    pub summary: &'a Summary,
    /// How they were made, if that is known.
    pub report: Option<&'a Report>,
    /// The mode, if it is known.
    pub mode: Option<&'a [f64]>,
}

/// What else a page may know.
#[derive(Clone, Copy, Default)]
#[non_exhaustive]
pub struct Extras<'a> {
    /// The shape of the picture that the coordinates are.
    pub grid: Option<&'a [usize]>,
    /// For running moments, of whose draws only a few were kept: the draws that each chain made.
    pub length: Option<usize>,
    /// The model of the draws. A regression's gets a predictive check.
    pub model: Option<&'a Model>,
}

struct Page<'a> {
    subject: &'a Subject<'a>,
    extras: Extras<'a>,
}

/// The mode, if it can be found in a few seconds.
pub fn brief_mode(problem: &Problem<'_>) -> Option<Vec<f64>> {
    let start = Instant::now();
    problem
        .mode_watched(&mut |_: Progress| start.elapsed() < Duration::from_secs(5))
        .ok()
        .map(|mode| mode.x)
}

fn escaped(text: &str, most: usize) -> String {
    shortened(text, most)
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
}

impl Subject<'_> {
    /// Writes the page, whole or not at all.
    pub fn write(&self, path: &Path) -> Result<()> {
        self.write_with(path, Extras::default())
    }

    /// [`write`](Self::write), with pictures or for running moments.
    pub fn write_with(&self, path: &Path, extras: Extras<'_>) -> Result<()> {
        let page = Page {
            subject: self,
            extras,
        };
        let page = page.text().map_err(|error| {
            Error::new(
                ErrorKind::Failed,
                format!("could not draw the report: {error}"),
            )
        })?;
        let file = Staged::new(path)?;
        file.fill(|out| out.write_all(page.as_bytes()))
            .and_then(|()| file.commit())
    }
}

impl Page<'_> {
    fn shape(&self) -> (usize, usize, usize) {
        let (chains, length, width) = self.subject.draws.shape();
        (chains, self.extras.length.unwrap_or(length), width)
    }

    fn thresholds(&self) -> Thresholds {
        let (chains, length, width) = self.shape();
        Thresholds::new(chains, length, width)
    }

    fn is_doubtful(&self, variable: &Variable) -> bool {
        let thresholds = self.thresholds();
        thresholds.is_unmixed(variable) || thresholds.is_scarce(variable)
    }

    fn text(&self) -> plots::Drawn {
        let variables = &self.subject.summary.variables;
        let mut worst: Vec<usize> = (0..variables.len()).collect();
        let thresholds = self.thresholds();
        let badness = |&i: &usize| {
            (
                thresholds.is_unmixed(&variables[i]),
                (1.0 / variables[i].ess()).max(0.0).to_bits(),
            )
        };
        worst.sort_by_key(|i| std::cmp::Reverse(badness(i)));
        let mut page = format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'{}\">\n\
             <title>csample: {}</title>\n<style>\n{}</style>\n</head>\n<body>\n",
            if self.extras.grid.is_some() {
                "; img-src data:"
            } else {
                ""
            },
            escaped(self.subject.title, 200),
            include_str!("page.css")
        );
        self.verdict(&variables[worst[0]], &mut page)?;
        if let Some(grid) = self.extras.grid {
            page += &pictures::section(grid, variables, self.subject.draws)?;
        }
        self.table(&worst, &mut page)?;
        let marks = if self.subject.mode.is_some() {
            "the median (dot) and the mode (orange)"
        } else {
            "and the median (dot). The mode is not known here"
        };
        let grouped = if variables.len() > plots::MAX_COLUMNS {
            " Neighbours share a line, which spans them all."
        } else {
            ""
        };
        writeln!(
            page,
            "<h2>Intervals</h2>\n<p class=\"aside\">Each variable's central 90% interval, {marks}.{grouped}</p>"
        )?;
        writeln!(
            page,
            "{}",
            plots::intervals(variables, self.subject.mode.unwrap_or_default())?
        )?;
        if self.extras.length.is_some() {
            return Ok(page + "</body>\n</html>\n");
        }
        let found = self
            .extras
            .model
            .and_then(|model| model.predictive_checks(self.subject.draws).ok());
        if let Some(found) = found.filter(|found| !found.is_empty()) {
            page += &checks::section(&found)?;
        }
        page += "<h2>The worst-mixing variables</h2>\n";
        page += "<p class=\"aside\">Each chain has a colour. In a good run the traces overlap, the ranks are level, \
                 and the autocorrelation falls to zero.</p>\n";
        for &i in worst
            .iter()
            .filter(|&&i| variables[i].sd > 0.0)
            .take(CLOSE_LOOKS)
        {
            let plots = plots::close_look(
                &self.subject.draws.variable(i),
                self.subject.draws.shape().1,
            )?;
            writeln!(
                page,
                "<h3>{}</h3>\n{plots}",
                escaped(&variables[i].name, 200)
            )?;
        }
        Ok(page + "</body>\n</html>\n")
    }

    fn verdict(&self, worst: &Variable, page: &mut String) -> std::fmt::Result {
        let doubts = warnings(self.subject.summary, self.subject.report);
        if doubts.is_empty() {
            page.push_str("<div class=\"verdict\">\n<h1>These draws look sound</h1>\n");
            if worst.ess().is_finite() {
                writeln!(
                    page,
                    "<p>The chains agree, and every variable has at least {:.0} effective draws.</p>",
                    worst.ess()
                )?;
            }
        } else {
            page.push_str(
                "<div class=\"verdict doubt\">\n<h1>Do not trust these draws yet</h1>\n<ul>\n",
            );
            doubts
                .iter()
                .try_for_each(|doubt| writeln!(page, "<li>{}</li>", escaped(doubt, 600)))?;
            page.push_str("</ul>\n");
        }
        let lines = format!(
            "{}. {}",
            self.subject.title,
            provenance(self.shape(), self.subject.report).join(" ")
        );
        writeln!(
            page,
            "<p class=\"aside\">{}</p>\n</div>",
            escaped(&lines, 1000)
        )
    }

    fn table(&self, worst: &[usize], page: &mut String) -> std::fmt::Result {
        page.push_str("<h2>Summary</h2>\n");
        let mut shown = worst[..worst.len().min(MAX_ROWS)].to_vec();
        if shown.len() == worst.len() {
            shown.sort_unstable();
        } else {
            writeln!(
                page,
                "<p class=\"aside\">The {MAX_ROWS} worst-mixing of {} variables. <code>csample summary</code> lists them all.</p>",
                worst.len()
            )?;
        }
        writeln!(
            page,
            "<div class=\"scroll\"><table>\n<thead><tr><th>variable{}</thead>\n<tbody>",
            HEADINGS.join("<th>")
        )?;
        for variable in shown
            .into_iter()
            .map(|i| &self.subject.summary.variables[i])
        {
            let cells: Vec<String> = cells(variable)
                .iter()
                .map(|cell| escaped(cell, 60))
                .collect();
            writeln!(
                page,
                "<tr{}><td>{}",
                if self.is_doubtful(variable) {
                    " class=\"doubt\""
                } else {
                    ""
                },
                cells.join("<td>")
            )?;
        }
        writeln!(page, "</tbody>\n</table></div>")
    }
}
