//! The `key=value` words that change a simulated line.

use super::World;
use super::faults::Fault;
use super::words::{number, pair, unknown, yes};
use crate::source::parse_period;

pub(super) const HELP: &str = "\
Line options:
  echo=yes               the adapter echoes each request
  turnaround=TIME        before a reply starts; 10ms by default
  fault=KIND[,KIND...]   for the next exchanges: corrupt, truncate, lose, late, foreign, master,
                         split, refuse, expire, disconnect, hang, zeros, overtake, none
  noise=SHARE            the share of exchanges, 0 to 1, that get a random fault
  seed=N                 for those faults";

pub(super) fn set_on_line(world: &mut World, word: &str) -> Result<(), String> {
    match pair(word)? {
        ("echo", value) => world.echo = yes(value)?,
        ("turnaround", value) => world.turnaround = parse_period(value)?,
        ("fault", kinds) => {
            world.faults.queued.extend(kinds.split(',').map(str::parse).collect::<Result<Vec<Fault>, _>>()?)
        }
        ("noise", share) => world.faults.noise = number(share)?,
        ("seed", seed) => world.faults.random.seed(number(seed)?),
        _ => return Err(unknown(word)),
    }
    Ok(())
}
