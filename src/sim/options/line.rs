//! The `key=value` words that change a simulated line.

use super::meter::device;
use super::words::{number, pair, unknown, yes};
use crate::config_file::parse_period;
use crate::sim::adapter::{Echo, ZerosAfter};
use crate::sim::faults::Faults;
use crate::sim::line::Line;
use crate::sim::telnet::ServerMode;

pub(super) const HELP: &str = "\
Line options:
  echo=yes               the adapter echoes each request
  echo=head|tail|damaged it echoes all but the last byte, all but the first, or one byte wrong
  zeros=N                so many zero bytes follow each reply, as on a line with no bias
  zeros_after=status     they follow only the replies of one byte; all by default
  telnet=yes             new connections are in telnet mode: the server greets, and doubles each FF
  telnet=quiet           the same with no greeting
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

pub(super) fn set(line: &mut Line, word: &str) -> Result<(), String> {
    let (key, value) = pair(word)?;
    match (key, value) {
        ("echo", _) => line.adapter.echo = echo(value)?,
        ("zeros", _) => line.adapter.zeros = zeros(value)?,
        ("zeros_after", "status") => line.adapter.zeros_after = ZerosAfter::Status,
        ("zeros_after", "all") => line.adapter.zeros_after = ZerosAfter::All,
        ("telnet", _) => line.adapter.server_mode = server_mode(value)?,
        ("second_client", "no") => line.second_client = None,
        ("second_client", _) => line.start_second_client(parse_period(value)?),
        ("other_line", _) => line.other_line.push(device(value)?),
        ("turnaround", _) => line.turnaround = parse_period(value)?,
        ("fault", _) => line.fault_source.queued.extend(fault_list(value)?),
        ("noise", _) => line.fault_source.noise = number(value)?,
        ("chaos", _) => line.fault_source.chaos = number(value)?,
        ("seed", _) => line.fault_source.random.seed(number(value)?),
        _ => return Err(unknown(word)),
    }
    Ok(())
}

fn echo(value: &str) -> Result<Echo, String> {
    match value {
        "head" => Ok(Echo::Head),
        "tail" => Ok(Echo::Tail),
        "damaged" => Ok(Echo::Damaged),
        _ => match yes(value)? {
            true => Ok(Echo::Whole),
            false => Ok(Echo::None),
        },
    }
}

fn server_mode(value: &str) -> Result<ServerMode, String> {
    match value {
        "quiet" => Ok(ServerMode::Quiet),
        _ => match yes(value)? {
            true => Ok(ServerMode::Negotiating),
            false => Ok(ServerMode::Raw),
        },
    }
}

fn zeros(value: &str) -> Result<u8, String> {
    number(value).map_err(|_| format!("zeros is from 0 to {MOST_ZEROS}"))
}

/// The faults of each of the next exchanges.
fn fault_list(value: &str) -> Result<Vec<Faults>, String> {
    value.split(',').map(str::parse).collect()
}
