//! A problem that has a shape: its mean, its standard deviation and a few draws, as images, or as a band for a line.

use crate::plots::{self, Drawn, extremes};
use crate::text::rounded;
use base64::prelude::{BASE64_STANDARD, Engine};
use csample::{Draws, Variable};
use std::fmt::Write;

const DRAWS_SHOWN: usize = 3;
/// A larger image shows every second pixel, or every third, and so on.
const LONGEST_SIDE: usize = 512;

/// The page's section; empty if the draws do not hold such a picture.
pub fn section(grid: &[usize], variables: &[Variable], draws: &Draws) -> Drawn {
    let pixels: usize = grid.iter().product();
    let first = usize::from(variables.len() > pixels && variables[0].name == "intercept");
    let Some(variables) = variables.get(first..first + pixels).filter(|_| pixels > 1) else {
        return Ok(String::new());
    };
    // The last draws of different chains, or draws far apart in one.
    let total = draws.iter().len();
    let stride = (total / draws.shape().0.max(DRAWS_SHOWN)).max(1);
    let shown = draws
        .iter()
        .skip(stride - 1)
        .step_by(stride)
        .take(DRAWS_SHOWN);
    let shown: Vec<&[f64]> = shown.map(|draw| &draw[first..first + pixels]).collect();
    let sides: Vec<usize> = grid.iter().copied().filter(|&side| side > 1).collect();
    let [.., rows, cols] = sides[..] else {
        return Ok(format!(
            "<h2>The signal</h2>\n<p class=\"aside\">The mean (dark), its central 90% band, and {} draws.</p>\n{}\n",
            shown.len(),
            plots::band(variables, &shown)?
        ));
    };
    let slab = pixels / (rows * cols) / 2;
    let within = slab * rows * cols..(slab + 1) * rows * cols;
    let variables = &variables[within.clone()];
    let means: Vec<f64> = variables.iter().map(|variable| variable.mean).collect();
    let sds: Vec<f64> = variables.iter().map(|variable| variable.sd).collect();
    let range = extremes(means.iter().copied());
    let mut page = "<h2>The picture</h2>\n".to_owned();
    if sides.len() > 2 {
        writeln!(
            page,
            "<p class=\"aside\">Slice {} of {} along the first axis.</p>",
            slab + 1,
            sides[0]
        )?;
    }
    page += "<div class=\"pictures\">\n";
    page += &figure("Mean", &means, cols, range)?;
    page += &figure(
        "Standard deviation",
        &sds,
        cols,
        extremes(sds.iter().copied()),
    )?;
    for draw in shown {
        page += &figure("A draw", &draw[within.clone()], cols, range)?;
    }
    Ok(page + "</div>\n")
}

fn figure(title: &str, values: &[f64], cols: usize, (black, white): (f64, f64)) -> Drawn {
    let rows = values.len() / cols;
    let stride = rows.max(cols).div_ceil(LONGEST_SIDE);
    let grey = |value: &f64| (255.0 * (value - black) / (white - black)).round() as u8;
    let kept = values.chunks(cols).step_by(stride);
    let greys: Vec<u8> = kept
        .flat_map(|row| row.iter().step_by(stride).map(grey))
        .collect();
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(
        &mut bytes,
        cols.div_ceil(stride) as u32,
        rows.div_ceil(stride) as u32,
    );
    encoder.set_color(png::ColorType::Grayscale);
    encoder.write_header()?.write_image_data(&greys)?;
    Ok(format!(
        "<figure><img alt=\"{title}\" src=\"data:image/png;base64,{}\">\n\
         <figcaption>{title}<br><span class=\"aside\">{} (black) to {} (white)</span></figcaption></figure>\n",
        BASE64_STANDARD.encode(bytes),
        rounded(black, white - black),
        rounded(white, white - black)
    ))
}
