//! The order of a variable's draws, from one sort.

/// A value and its place among the draws.
#[derive(Clone, Copy)]
pub struct Ranked {
    pub value: f64,
    pub index: usize,
}

/// The values in the order of `f64::total_cmp`.
///
/// Plain integers sort fastest, so each key gives up its last bits to the index. Keys that then tie are sorted again.
pub fn in_order(values: &[f64]) -> Vec<Ranked> {
    let mask = values.len().next_power_of_two() as u64 - 1;
    let key = |(value, index): (&f64, u64)| {
        let bits = value.to_bits();
        let ordered = if value.is_sign_negative() {
            !bits
        } else {
            bits | 1 << 63
        };
        ordered & !mask | index
    };
    let mut keys: Vec<u64> = values.iter().zip(0..).map(key).collect();
    keys.sort_unstable();
    let ranked = |key: &u64| {
        let index = (key & mask) as usize;
        Ranked {
            value: values[index],
            index,
        }
    };
    let mut order: Vec<Ranked> = keys.iter().map(ranked).collect();
    let mut start = 0;
    for ties in keys.chunk_by(|a, b| a & !mask == b & !mask) {
        if ties.len() > 1 {
            order[start..][..ties.len()].sort_unstable_by(|a, b| a.value.total_cmp(&b.value));
        }
        start += ties.len();
    }
    order
}

/// The distances from `centre` in order: a merge of the values below it with those above.
pub fn folded(order: &[Ranked], centre: f64) -> Vec<Ranked> {
    let distance = |k: usize| (order[k].value - centre).abs();
    let mut below = order.partition_point(|ranked| ranked.value < centre);
    let mut above = below;
    let mut folded = Vec::with_capacity(order.len());
    for _ in order {
        let goes_down =
            above == order.len() || (below > 0 && distance(below - 1) < distance(above));
        below -= usize::from(goes_down);
        let next = std::hint::select_unpredictable(goes_down, below, above);
        above += usize::from(!goes_down);
        folded.push(Ranked {
            value: distance(next),
            index: order[next].index,
        });
    }
    folded
}
