//! The two moves of the scales that carry the coefficients along, and the choice between them.
//!
//! A slide along the line mixes fastest within the bulk. A transport also reaches the tails and any other mode. Each
//! takes one push, which the chains of a group share.

use super::line::{Line, Station};
use super::state::State;
use super::transport::{Proposal, Transport};
use crate::updates::group::Group;
use crate::updates::update::Acceptance;
use csample_api::Result;
use csample_numeric::group::Each;
use std::sync::Arc;

/// The quantiles of log r that are a standard deviation from its middle.
const BULK: [f64; 2] = [0.16, 0.84];
/// No line follows the transport across a wider standard deviation of log r.
const WIDEST_FOR_A_LINE: f64 = 1.0;
/// A line that accepts less than this share does worse than transports.
const MIN_ACCEPTANCE: f64 = 0.5;
/// The fewest slides from which warm-up judges it.
const MIN_JUDGED: f64 = 20.0;
/// Beside sweeps a step has one push, which is a transport this often.
const TRANSPORT_SHARE: f64 = 0.1;
/// A block draw costs as much as many pushes. Without a line it is followed by this many transports.
const TRANSPORTS_AFTER_A_BLOCK: usize = 3;

#[derive(Clone)]
pub struct Carriage {
    transport: Arc<Transport>,
    line: Option<Arc<Line>>,
    follows_block: bool,
    /// The slides since warm-up last looked, and the sum of their log r.
    slides: Acceptance,
    log_ratios: f64,
}

/// What one chain tries.
#[derive(Clone, Copy)]
enum Try {
    Nothing,
    Transport(Proposal),
    Slide(Station),
}

/// What a move takes of a kernel.
pub struct Rider<'a> {
    pub carriage: &'a mut Carriage,
    pub state: &'a mut State,
}

impl Carriage {
    pub fn new(transport: Transport, follows_block: bool, state: &mut State) -> Self {
        let marginal = &transport.marginal;
        let [low, high] = BULK.map(|share| marginal.quantile(share));
        let sd = 0.5 * (high - low);
        let suits_line = sd > 0.0 && sd < WIDEST_FOR_A_LINE && marginal.modes().rival.is_none();
        Self {
            line: suits_line
                .then(|| Line::new(marginal, low + sd, sd, state))
                .flatten()
                .map(Arc::new),
            transport: transport.into(),
            follows_block,
            slides: Acceptance::default(),
            log_ratios: 0.0,
        }
    }

    /// Moves the line to where the chain has been, if g's marginal is not the ridge's; or else drops a poor one.
    pub fn adapt(&mut self, state: &mut State) {
        let Some(line) = self
            .line
            .as_ref()
            .filter(|_| self.slides.proposed >= MIN_JUDGED)
        else {
            return;
        };
        let slides = std::mem::take(&mut self.slides);
        let mean = std::mem::take(&mut self.log_ratios) / slides.proposed;
        if (mean - line.centre).abs() > line.sd {
            self.line = Line::new(&self.transport.marginal, mean, line.sd, state).map(Arc::new);
        } else if slides.accepted < MIN_ACCEPTANCE * slides.proposed {
            self.line = None;
        }
    }

    /// Moves each chain's scales. Returns whether its last try was accepted.
    pub fn move_scales(group: &mut Group<'_, '_, Rider<'_>>) -> Result<Each<bool>> {
        let first = &*group.kernels[0].carriage;
        let transport_shares: &[f64] = match (first.follows_block, first.line.is_some()) {
            (true, true) => &[1.0, 0.0],
            (true, false) => &[1.0; TRANSPORTS_AFTER_A_BLOCK],
            (false, true) => &[TRANSPORT_SHARE],
            (false, false) => &[1.0],
        };
        let mut outcomes = Each::new();
        for &share in transport_shares {
            outcomes = Self::try_once(group, share)?;
        }
        Ok(outcomes)
    }

    fn try_once(group: &mut Group<'_, '_, Rider<'_>>, transport_share: f64) -> Result<Each<bool>> {
        let Self {
            transport, line, ..
        } = group.kernels[0].carriage.clone();
        let marginal = &transport.marginal;
        let tries = group.each(|rider, cx| {
            let here = rider.state.point();
            Ok(match &line {
                Some(line) if cx.rng.uniform() > transport_share => {
                    Try::Slide(line.station(marginal, here, here.log_ratio))
                }
                _ => transport
                    .propose(here, cx.rng)
                    .map_or(Try::Nothing, Try::Transport),
            })
        })?;

        let along = |chain: usize, axis: usize, residual: f64| match (&tries[chain], &line) {
            (Try::Transport(proposal), _) => transport.push(proposal, axis, residual),
            (Try::Slide(here), Some(line)) => line.push(*here, axis, residual),
            _ => 0.0,
        };
        let model = group.kernels[0].state.model.clone();
        let work = {
            let mut pushes: Each<_> = group
                .kernels
                .iter_mut()
                .map(|rider| rider.state.push())
                .collect();
            model
                .design
                .push(&marginal.spectrum.strengths, &along, &mut pushes)
        };
        group.spend(work)?;

        group.each_with(tries, |Rider { carriage, state }, tried, cx| {
            match (tried, &line) {
                (Try::Transport(proposal), _) => transport.test(&proposal, state, cx),
                (Try::Slide(here), Some(line)) => {
                    let is_accepted = line.slide(marginal, here, state, cx)?;
                    carriage.slides.record(is_accepted);
                    carriage.log_ratios += state.point().log_ratio;
                    Ok(is_accepted)
                }
                _ => Ok(false),
            }
        })
    }
}
