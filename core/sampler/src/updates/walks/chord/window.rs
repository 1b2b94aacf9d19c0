//! How far and how fast each facet moved in a window of warm-up.

#[derive(Clone, Copy, Default)]
struct Track {
    first: f64,
    last: f64,
    /// The sums of the offsets from the first value, of their squares, and of the squared steps.
    sum: f64,
    squares: f64,
    jumps: f64,
}

#[derive(Clone)]
pub struct FacetStatistics {
    tracks: Vec<Track>,
    pub count: f64,
}

impl FacetStatistics {
    pub fn new(y: &[f64]) -> Self {
        let track = |&first: &f64| Track {
            first,
            last: first,
            ..Track::default()
        };
        Self {
            tracks: y.iter().map(track).collect(),
            count: 0.0,
        }
    }

    pub fn add(&mut self, y: &[f64]) {
        self.count += 1.0;
        for (track, &y) in self.tracks.iter_mut().zip(y) {
            track.sum += y - track.first;
            track.squares += (y - track.first).powi(2);
            track.jumps += (y - track.last).powi(2);
            track.last = y;
        }
    }

    fn variance(&self, track: &Track) -> f64 {
        track.squares / self.count - (track.sum / self.count).powi(2)
    }

    /// One that did not move is given its unit.
    pub fn sds(&self) -> Vec<f64> {
        let sds = self.tracks.iter().map(|track| self.variance(track).sqrt());
        sds.map(|sd| if sd.is_normal() { sd } else { 1.0 })
            .collect()
    }

    /// The longest autocorrelation time of any facet, as (1 + ρ)/(1 − ρ) from its correlation ρ over one step.
    pub fn longest_time(&self) -> f64 {
        let time = |track: &Track| 4.0 * self.variance(track) * self.count / track.jumps - 1.0;
        self.tracks.iter().map(time).fold(0.0, f64::max)
    }
}
