//! The order and the ranks of a variable's draws, in one word for each draw.

/// Up to this many words stay in the cache, where following a permutation's cycles is faster than sorting it.
const CACHED: usize = 1 << 19;

/// The draws in the order of `f64::total_cmp` of `value(index)`.
pub struct Order<'a, F> {
    words: &'a mut [u64],
    /// The low bits of a word, which hold its draw's index.
    mask: u64,
    value: F,
}

impl<'a, F: Fn(usize) -> f64> Order<'a, F> {
    /// `words` is scratch space for a word for each draw.
    ///
    /// Plain integers sort fastest, so each key gives up its last bits to the index. Keys that then tie are sorted again.
    pub fn new(words: &'a mut [u64], value: F) -> Self {
        let mask = words.len().next_power_of_two() as u64 - 1;
        for (index, word) in words.iter_mut().enumerate() {
            let bits = value(index).to_bits();
            let ordered = if bits >> 63 == 1 {
                !bits
            } else {
                bits | 1 << 63
            };
            *word = ordered & !mask | index as u64;
        }
        words.sort_unstable();
        for ties in words
            .chunk_by_mut(|a, b| a & !mask == b & !mask)
            .filter(|ties| ties.len() > 1)
        {
            ties.sort_unstable_by(|a, b| {
                value((a & mask) as usize).total_cmp(&value((b & mask) as usize))
            });
        }
        Self { words, mask, value }
    }

    fn at(&self, rank: usize) -> f64 {
        (self.value)((self.words[rank] & self.mask) as usize)
    }

    /// Hyndman and Fan's seventh definition, which is R's and NumPy's.
    pub fn quantile(&self, probability: f64) -> f64 {
        let place = probability * (self.words.len() - 1) as f64;
        let below = self.at(place as usize);
        let above = self.at(place.ceil() as usize);
        let share = place.fract();
        if below == above {
            below
        } else {
            (1.0 - share) * below + share * above
        }
    }

    /// Each draw's `score(k)`, where 1 + k/2 is its rank with ties averaged. Only draws that have a `place` are ranked,
    /// and the scores are in the order of those places.
    pub fn into_scores(
        self,
        place: impl Fn(usize) -> Option<usize>,
        score: impl Fn(usize) -> f64,
    ) -> &'a mut [f64] {
        let Self { words, mask, value } = self;
        let index = |word: u64| (word & mask) as usize;
        let (mut ranked, mut start) = (0, 0);
        while start < words.len() {
            let first = words[start];
            // Keys that differ have different values, but for −0 and 0, whose keys are complements.
            let is_tied = |word: &&u64| {
                let difference = (**word ^ first) & !mask;
                (difference == 0 || difference == !mask)
                    && value(index(**word)) == value(index(first))
            };
            let end = start + 1 + words[start + 1..].iter().take_while(is_tied).count();
            let below = ranked;
            for k in start..end {
                if let Some(place) = place(index(words[k])) {
                    words[ranked] = (place as u64) << 32;
                    ranked += 1;
                }
            }
            for word in &mut words[below..ranked] {
                *word |= (below + ranked - 1) as u64;
            }
            start = end;
        }
        let words = &mut words[..ranked];
        put_in_place(words);
        for word in &mut *words {
            *word = score(*word as u32 as usize).to_bits();
        }
        bytemuck::cast_slice_mut(words)
    }
}

/// Moves each word to the place that its high half names.
fn put_in_place(words: &mut [u64]) {
    if words.len() > CACHED {
        return words.sort_unstable();
    }
    for k in 0..words.len() {
        let mut word = words[k];
        while (word >> 32) as usize != k {
            word = std::mem::replace(&mut words[(word >> 32) as usize], word);
        }
        words[k] = word;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ties_share_their_mean_rank_and_a_draw_with_no_place_has_none() {
        let values = [2.0, -0.0, 7.0, 1.0 + f64::EPSILON, 0.0, 1.0, 2.0, -3.0];
        let mut words = [0; 8];
        let order = Order::new(&mut words, |index| values[index]);
        assert_eq!([0.0, 1.0].map(|share| order.quantile(share)), [-3.0, 7.0]);
        let place = |index: usize| (index != 2).then(|| index - usize::from(index > 2));
        assert_eq!(
            order.into_scores(place, |k| 1.0 + 0.5 * k as f64),
            [6.5, 2.5, 5.0, 2.5, 4.0, 6.5, 1.0]
        );
    }
}
