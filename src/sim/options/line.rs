//! The `key=value` words that change a simulated line.

use super::meter::device;
use super::words::{number, pair, unknown, yes};
use crate::config_file::parse_period;
use crate::sim::faults::Faults;
use crate::sim::world::{Echo, World};

pub(super) const HELP: &str = "\
Line options:
  echo=yes               the adapter echoes each request
  echo=head|tail|damaged it echoes all but the last byte, all but the first, or one byte wrong
  zeros=N                so many zero bytes follow each reply, as on a line with no bias
  zeros_after=status     they follow only the replies of one byte; all by default
  second_client=TIME     another client of the serial server reads voltages so often; or no
  other_line=METER       a meter behind another serial server, for fault=swap
  turnaround=TIME        before a reply starts; 10ms by default
  fault=KIND[,KIND...]   for the next exchanges, one each; KIND+KIND gives both to one:
                         corrupt, truncate, foreign, split, zeros    change the reply's bytes
                         lose, late, overtake                        keep the reply back
                         tail, part_echo                             add zeros, or a part echo
                         master, client, usurp                       another master asks first; we hear
                                                                     it, only its reply, or that alone
                         refuse, expire                              the meter refuses, or forgets its session
                         delay, stall                                the request is 2 s or 28 s on its way
                         disconnect, hang, swap                      the connection closes, falls silent, or
                                                                     closes and comes back on the other line
                         none
  noise=SHARE            the share of exchanges, 0 to 1, that get one random fault
  chaos=SHARE            how often each kind of fault strikes, whatever the others do
  seed=N                 for those faults";

const MOST_ZEROS: u8 = u8::MAX;

pub(super) fn set(world: &mut World, word: &str) -> Result<(), String> {
    match pair(word)? {
        ("echo", "head") => world.echo = Echo::Head,
        ("echo", "tail") => world.echo = Echo::Tail,
        ("echo", "damaged") => world.echo = Echo::Damaged,
        ("echo", value) => world.echo = if yes(value)? { Echo::Whole } else { Echo::None },
        ("zeros", count) => {
            world.zeros = number(count).map_err(|_| format!("zeros is from 0 to {MOST_ZEROS}"))?
        }
        ("zeros_after", kind @ ("status" | "all")) => {
            world.zeros_only_after_status = kind == "status"
        }
        ("second_client", "no") => world.second_client = None,
        ("second_client", period) => world.start_second_client(parse_period(period)?),
        ("other_line", meter) => world.other_line.push(device(meter)?),
        ("turnaround", value) => world.turnaround = parse_period(value)?,
        ("fault", list) => {
            let faults: Result<Vec<Faults>, String> = list.split(',').map(str::parse).collect();
            world.hazards.queued.extend(faults?);
        }
        ("noise", share) => world.hazards.noise = number(share)?,
        ("chaos", share) => world.hazards.chaos = number(share)?,
        ("seed", seed) => world.hazards.random.seed(number(seed)?),
        _ => return Err(unknown(word)),
    }
    Ok(())
}
