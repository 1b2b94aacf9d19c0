//! An oracle draw that is made one block at a time.

use csample_api::{Blocks, Random, Result, Rgo, Width};
use csample_numeric::with_scratch;

/// Draws each of g's `blocks` about v, at its own width.
#[inline]
pub fn draw_blocks<'a>(
    g: &dyn Rgo,
    blocks: &Blocks,
    widths: impl IntoIterator<Item = &'a Width>,
    v: &[f64],
    rng: &mut Random,
    x: &mut [f64],
) -> Result<()> {
    for (block, (members, width)) in blocks.iter().zip(widths).enumerate() {
        if let &[i] = members {
            x[i] = g.draw_scalar(block, width, v[i], rng)?;
            continue;
        }
        with_scratch(2 * members.len(), |scratch| {
            let (centre, drawn) = scratch.split_at_mut(members.len());
            for (centre, &i) in centre.iter_mut().zip(members) {
                *centre = v[i];
            }
            g.draw_block(block, width, centre, rng, drawn)?;
            for (&drawn, &i) in drawn.iter().zip(members) {
                x[i] = drawn;
            }
            Ok(())
        })?;
    }
    Ok(())
}
