//! The page's charts, as SVG. Each has a bounded number of marks, however many draws or variables there are.

use crate::text::{rounded, shortened};
use csample::{PredictiveCheck, Variable};
use plotters::coord::Shift;
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;
use std::error::Error;
use std::ops::Range;

pub type Drawn<T = String> = Result<T, Box<dyn Error>>;
type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Chart<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<RangedCoordf64, RangedCoordf64>>;

const WIDTH: u32 = 1040;
/// Up to this many variables get a named row each, and up to this many a column each.
const MAX_NAMED: usize = 64;
pub const MAX_COLUMNS: usize = 470;
const MAX_CHAINS: usize = 8;
const FONT: (&str, i32) = ("sans-serif", 15);
/// Okabe and Ito's palette, which colour-blind readers can tell apart.
const COLOURS: [RGBColor; MAX_CHAINS] = [
    RGBColor(0, 114, 178),
    RGBColor(230, 159, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(86, 180, 233),
    RGBColor(213, 94, 0),
    RGBColor(120, 120, 120),
    RGBColor(0, 0, 0),
];
const MODE: RGBColor = COLOURS[5];

fn svg(height: u32, draw: impl FnOnce(&Area<'_>) -> Drawn<()>) -> Drawn {
    let mut text = String::new();
    draw(&SVGBackend::with_string(&mut text, (WIDTH, height)).into_drawing_area())?;
    Ok(text)
}

pub fn extremes(values: impl IntoIterator<Item = f64>) -> (f64, f64) {
    values.into_iter().fold(
        (f64::INFINITY, f64::NEG_INFINITY),
        |(least, most), value| (least.min(value), most.max(value)),
    )
}

/// An axis drawn in units of a power of ten, from a round origin, so that the plotter meets only ordinary numbers.
#[derive(Clone, Copy)]
struct Axis {
    origin: f64,
    unit: f64,
    ends: (f64, f64),
}

impl Axis {
    fn over(values: impl IntoIterator<Item = f64>) -> Self {
        let (least, most) = extremes(values);
        let span = (0.5 * most - 0.5 * least)
            .max(1e-13 * most.abs())
            .max(if least == most {
                1e-3 * most.abs() + 1e-3
            } else {
                1e-300
            });
        let unit = 10_f64.powf(span.log10().floor());
        let origin = (0.1 * least / unit).trunc() * 10.0 * unit;
        Self {
            origin,
            unit,
            ends: (
                least / unit - origin / unit - 0.06 * span / unit,
                most / unit - origin / unit + 0.06 * span / unit,
            ),
        }
    }

    fn at(self, value: f64) -> f64 {
        value / self.unit - self.origin / self.unit
    }

    fn range(self) -> Range<f64> {
        self.ends.0..self.ends.1
    }

    fn label(self, at: f64) -> String {
        let text = rounded(self.origin + at * self.unit, 10.0 * self.unit);
        if text.contains('.') && !text.contains('e') {
            text.trim_end_matches('0').trim_end_matches('.').to_owned()
        } else {
            text
        }
    }
}

/// One axis: its range, its most labels, and their text.
type Scale<'a> = (Range<f64>, usize, &'a dyn Fn(&f64) -> String);

fn chart<'a, 'b>(
    area: &'a Area<'b>,
    title: &str,
    margin: u32,
    x: Scale<'_>,
    y: Scale<'_>,
) -> Drawn<Chart<'a, 'b>> {
    let mut builder = ChartBuilder::on(area);
    if !title.is_empty() {
        builder.caption(title, FONT);
    }
    let mut chart = builder
        .margin(8)
        .margin_right(18)
        .x_label_area_size(24)
        .y_label_area_size(margin)
        .build_cartesian_2d(x.0, y.0)?;
    let mut mesh = chart.configure_mesh();
    mesh.x_labels(x.1)
        .x_label_formatter(x.2)
        .y_labels(y.1)
        .y_label_formatter(y.2)
        .label_style(FONT);
    mesh.max_light_lines(0)
        .bold_line_style(BLACK.mix(0.07))
        .axis_style(BLACK.mix(0.4))
        .draw()?;
    Ok(chart)
}

fn whole(value: &f64) -> String {
    if value.fract() == 0.0 {
        format!("{value:.0}")
    } else {
        String::new()
    }
}

/// The response's quantiles against their probabilities, within the band of the replicates'.
pub fn quantiles(checks: &[&PredictiveCheck]) -> Drawn {
    let axis = Axis::over(
        checks
            .iter()
            .flat_map(|check| check.replicated.into_iter().chain([check.observed])),
    );
    let line = |value: &dyn Fn(&PredictiveCheck) -> f64| {
        Vec::from_iter(
            checks
                .iter()
                .map(|check| (check.probability.unwrap_or(0.0), axis.at(value(check)))),
        )
    };
    svg(320, |area| {
        let values: Scale<'_> = (axis.range(), 8, &|&at| axis.label(at));
        let mut chart = chart(
            area,
            "",
            70,
            (0.0..1.0, 11, &|share| format!("{share:.1}")),
            values,
        )?;
        let mut outline = line(&|check| check.replicated[0]);
        outline.reverse();
        outline.extend(line(&|check| check.replicated[2]));
        chart.draw_series([Polygon::new(outline, COLOURS[4].mix(0.45))])?;
        chart.draw_series(LineSeries::new(
            line(&|check| check.replicated[1]),
            COLOURS[0],
        ))?;
        chart.draw_series(LineSeries::new(
            line(&|check| check.observed),
            MODE.stroke_width(2),
        ))?;
        Ok(())
    })
}

/// A line's mean, the band of its central 90%, and some draws.
pub fn band(variables: &[Variable], draws: &[&[f64]]) -> Drawn {
    let count = variables.len();
    let group = count.div_ceil(MAX_COLUMNS);
    let groups = || {
        (1..)
            .step_by(group)
            .map(|first: usize| first as f64)
            .zip(variables.chunks(group))
    };
    let ends =
        |some: &[Variable]| extremes(some.iter().flat_map(|variable| [variable.q5, variable.q95]));
    let drawn = draws.iter().flat_map(|draw| draw.iter().copied());
    let axis = Axis::over(<[f64; 2]>::from(ends(variables)).into_iter().chain(drawn));
    svg(380, |area| {
        let values: Scale<'_> = (axis.range(), 10, &|&at| axis.label(at));
        let mut chart = chart(area, "", 70, (0.0..count as f64 + 1.0, 10, &whole), values)?;
        let mut outline: Vec<_> = groups()
            .map(|(at, some)| (at, axis.at(ends(some).0)))
            .collect();
        outline.reverse();
        outline.extend(groups().map(|(at, some)| (at, axis.at(ends(some).1))));
        chart.draw_series([Polygon::new(outline, COLOURS[4].mix(0.35))])?;
        for (draw, colour) in draws.iter().zip(&COLOURS[1..]) {
            let points = groups()
                .zip(draw.iter().step_by(group))
                .map(|((at, _), &x)| (at, axis.at(x)));
            chart.draw_series(LineSeries::new(points, colour.mix(0.6)))?;
        }
        let means = groups().map(|(at, some)| (at, axis.at(some[0].mean)));
        chart.draw_series(LineSeries::new(means, COLOURS[0].stroke_width(2)))?;
        Ok(())
    })
}

/// Every variable's interval, median and mode.
pub fn intervals(variables: &[Variable], mode: &[f64]) -> Drawn {
    let axis = Axis::over(
        variables
            .iter()
            .flat_map(|variable| [variable.q5, variable.q95])
            .chain(mode.iter().copied()),
    );
    let (count, values): (_, Scale<'_>) =
        (variables.len(), (axis.range(), 10, &|&at| axis.label(at)));
    if count <= MAX_NAMED {
        let name = |row: &f64| {
            variables
                .get(-row as usize)
                .filter(|_| row.fract() == 0.0 && *row <= 0.0)
                .map_or(String::new(), |variable| shortened(&variable.name, 22))
        };
        let margin = variables
            .iter()
            .map(|variable| variable.name.chars().count().min(23))
            .max()
            .unwrap_or(0) as u32
            * 9
            + 24;
        return svg(50 + 22 * count as u32, |area| {
            let mut chart = chart(
                area,
                "",
                margin,
                values,
                (0.4 - count as f64..0.6, count + 1, &name),
            )?;
            let rows = || (0..).map(|i| -f64::from(i));
            let line = |(row, v): (f64, &Variable)| {
                PathElement::new(
                    [(axis.at(v.q5), row), (axis.at(v.q95), row)],
                    COLOURS[0].stroke_width(3),
                )
            };
            chart.draw_series(rows().zip(variables).map(line))?;
            chart.draw_series(
                rows()
                    .zip(variables)
                    .map(|(row, v)| Circle::new((axis.at(v.median), row), 5, COLOURS[0].filled())),
            )?;
            chart.draw_series(
                rows()
                    .zip(mode)
                    .map(|(row, &x)| Cross::new((axis.at(x), row), 4, MODE.stroke_width(2))),
            )?;
            Ok(())
        });
    }
    svg(380, |area| {
        let (mut chart, group) = (
            chart(area, "", 70, (0.0..count as f64 + 1.0, 10, &whole), values)?,
            count.div_ceil(MAX_COLUMNS),
        );
        let column = |k: usize| (k * group) as f64 + 0.5 * (group + 1) as f64;
        for (k, some) in variables.chunks(group).enumerate() {
            let (low, high) =
                extremes(some.iter().flat_map(|variable| [variable.q5, variable.q95]));
            chart.draw_series([PathElement::new(
                [(column(k), axis.at(low)), (column(k), axis.at(high))],
                COLOURS[4].stroke_width(2),
            )])?;
        }
        let medians: Vec<f64> = variables.iter().map(|variable| variable.median).collect();
        for (marks, colour) in [(mode, MODE), (&medians, COLOURS[0])] {
            let ends = marks.chunks(group).enumerate().flat_map(|(k, some)| {
                <[f64; 2]>::from(extremes(some.iter().copied()))
                    .map(|end| (column(k), axis.at(end)))
            });
            chart.draw_series(ends.map(|at| {
                Circle::new(
                    at,
                    1 + u32::from(group == 1 && count < 200),
                    colour.filled(),
                )
            }))?;
        }
        Ok(())
    })
}

/// One variable's trace, histogram, rank plot and autocorrelation. `values` holds chains of this length.
pub fn close_look(values: &[f64], length: usize) -> Drawn {
    let axis = Axis::over(values.iter().copied());
    let values: Vec<f64> = values.iter().map(|&value| axis.at(value)).collect();
    let (chains, label) = (
        || values.chunks(length).zip(COLOURS),
        |at: &f64| axis.label(*at),
    );
    svg(210, |area| {
        let (trace, rest) = area.split_horizontally(380);
        let [histogram, ranks, lags] = &rest.split_evenly((1, 3))[..] else {
            return Ok(());
        };

        let mut plot = chart(
            &trace,
            "trace",
            70,
            (0.0..length as f64, 4, &whole),
            (axis.range(), 5, &label),
        )?;
        for (chain, colour) in chains() {
            let points = (1..)
                .zip(chain)
                .step_by(length.div_ceil(300))
                .map(|(n, &value)| (f64::from(n), value));
            plot.draw_series(LineSeries::new(points, colour.mix(0.75)))?;
        }

        const BINS: usize = 30;
        let (mut counts, bin) = ([0.0; BINS], (axis.ends.1 - axis.ends.0) / BINS as f64);
        values.iter().for_each(|value| {
            counts[(((value - axis.ends.0) / bin) as usize).min(BINS - 1)] += 1.0
        });
        let mut plot = chart(
            histogram,
            "histogram",
            22,
            (axis.range(), 3, &label),
            (0.0..1.05 * extremes(counts).1, 0, &whole),
        )?;
        let bar = |k: usize| {
            [
                (axis.ends.0 + k as f64 * bin, 0.0),
                (axis.ends.0 + (k + 1) as f64 * bin, counts[k]),
            ]
        };
        plot.draw_series((0..BINS).map(|k| Rectangle::new(bar(k), COLOURS[0].mix(0.6).filled())))?;

        // Each chain's share of each tenth of all the draws, over its fair share.
        let mut sorted = values.clone();
        sorted.sort_unstable_by(f64::total_cmp);
        let shares = |chain: &[f64]| {
            let mut shares = [0.0; 10];
            chain.iter().for_each(|value| {
                shares[10 * sorted.partition_point(|other| other < value) / sorted.len()] +=
                    10.0 / length as f64
            });
            shares
        };
        let top = extremes(chains().flat_map(|(chain, _)| shares(chain)))
            .1
            .max(1.9);
        let mut plot = chart(
            ranks,
            "ranks",
            26,
            (0.0..100.0, 3, &|at| format!("{at:.0}%")),
            (0.0..1.05 * top, 4, &whole),
        )?;
        for (chain, colour) in chains() {
            let steps = (0..).zip(shares(chain)).flat_map(|(k, share)| {
                [
                    (10.0 * f64::from(k), share),
                    (10.0 * f64::from(k + 1), share),
                ]
            });
            plot.draw_series(LineSeries::new(steps, colour))?;
        }

        let most = (length / 2).clamp(1, 40);
        let mut plot = chart(
            lags,
            "autocorrelation",
            36,
            (0.0..most as f64, 5, &whole),
            (-0.5..1.0, 4, &|at| format!("{at:.1}")),
        )?;
        for (chain, colour) in chains() {
            let mean = chain.iter().sum::<f64>() / length as f64;
            let covariance = |lag: usize| {
                chain
                    .iter()
                    .zip(&chain[lag..])
                    .map(|(a, b)| (a - mean) * (b - mean))
                    .sum::<f64>()
            };
            let variance = covariance(0);
            let correlation = |lag: usize| {
                (
                    lag as f64,
                    if variance > 0.0 {
                        covariance(lag) / variance
                    } else {
                        1.0
                    },
                )
            };
            plot.draw_series(LineSeries::new((0..=most).map(correlation), colour))?;
        }
        Ok(())
    })
}
