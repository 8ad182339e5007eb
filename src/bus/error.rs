//! Why an exchange gave no reply, and what to try.

use super::holder::Holder;
use super::silence::Silence;
use crate::point::Problem;
use crate::protocol::Status;

/// An exchange that gave no reply.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{cause}")]
pub(crate) struct LineError {
    pub(crate) cause: Cause,
    /// Whether the request itself went out, so that the meter may have acted on it.
    pub(crate) sent: bool,
}

/// What went wrong, at the port or on the wire behind it. Each message says what was seen and what
/// to try.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub(crate) enum Cause {
    #[error(
        "no such port. Plug the adapter in, and look for its path with `ls /dev/serial/by-id/*`"
    )]
    NoSuchPort,
    #[error(
        "permission denied on the port. Add this user to the port's group \
         (`sudo usermod -aG dialout $USER`) and log in again"
    )]
    NoPermission,
    #[error(
        "the port is busy: another program holds it. Stop that one (`fuser -v` on the device names it); \
         a running bridge and ModemManager are the usual holders. \
         To go through a bridge, give its settings file in place of the port"
    )]
    Busy,
    #[error("the port is busy: {0}")]
    HeldBy(Holder),
    #[error(
        "this is a settings file, not a port. Give a device such as /dev/ttyUSB0, or tcp://host:port; \
         to start the bridge on a file, use `mercury-bridge run FILE`"
    )]
    SettingsFile,
    #[error("cannot open the port: {0}. Check that it is a serial device")]
    CannotOpen(String),
    #[error(
        "cannot connect: {0}. Check the serial server's address and port, and that it is in TCP server mode"
    )]
    Unreachable(String),
    #[error(
        "cannot listen for the modem: {0}. Check that the address is this host's and that the port is free"
    )]
    CannotListen(String),
    #[error(
        "no modem has dialled in. Check the server address set in the modem, the firewall and the bus's allow list"
    )]
    NoModem,
    #[error(
        "the port was lost: {0}. Check the adapter's cable, or whether another client has taken \
         the serial server"
    )]
    Lost(String),
    #[error(
        "no reply: the line is silent. Check the serial number or address, the model, the baud rate, \
         the wires (try swapping A and B) and the power supply of the meter's interface; behind a slow \
         link, raise the timeout"
    )]
    Silence,
    #[error(
        "no reply, only our own echo: the adapter works but the meter does not answer. Check the address, \
         the baud rate, the wires and the power supply of the meter's interface"
    )]
    EchoOnly,
    /// In place of the two above, where the line can say more.
    #[error("{0}")]
    NoReply(Silence),
    #[error(
        "bad CRC: bytes arrive but form no reply. Check the baud rate and parity, the termination and \
         shielding, and that no two meters share the address"
    )]
    BadCrc,
    #[error(
        "bad CRC: bytes arrive, but none from this meter. Check the baud rate and parity, the address, \
         and the termination and shielding"
    )]
    Noise,
    #[error(
        "the serial server is in telnet or RFC 2217 mode, which spoils every frame that holds the \
         byte FF. Set it to raw TCP, which may be called transparent or TCP server mode (in ser2net, \
         `accepter: tcp,PORT`), and set the baud rate in the server"
    )]
    Telnet,
    #[error(
        "a reply that can be read in two ways, since the line adds zero bytes. Fit bias resistors to the line"
    )]
    Ambiguous,
    #[error("a reply of the wrong length. Check the model; behind a slow link, raise the timeout")]
    WrongLength,
    #[error("several frames for one request. Check that no other master polls this line")]
    Crowded,
    #[error("replies keep arriving after their timeout. Raise the timeout")]
    OutOfStep,
    #[error(
        "the line never falls silent. Check for another master, and for missing bias resistors"
    )]
    NeverSilent,
    #[error("the request could not be sent before its deadline")]
    Expired,
    #[error(
        "the port keeps being reopened, before the meter behind it can be checked. Check the link"
    )]
    Reopened,
    #[error("its reply ({0}) may have been meant for another request")]
    Doubtful(Status),
}

impl Cause {
    /// As the outputs show it.
    pub(crate) fn problem(&self) -> Problem {
        let problem = Problem::new(self.kind(), self.to_string());
        match self {
            Cause::NoReply(silence) => problem
                .diagnosed(silence.diagnosis())
                .with("address", silence.address.number()),
            Cause::Telnet => problem.diagnosed("telnet"),
            Cause::HeldBy(holder) => holder.diagnose(problem),
            Cause::SettingsFile => problem.diagnosed("not_a_port"),
            _ => problem,
        }
    }

    /// A fixed word for what was seen.
    fn kind(&self) -> &'static str {
        match self {
            Cause::NoSuchPort => "no_port",
            Cause::NoPermission => "no_permission",
            Cause::Busy | Cause::HeldBy(_) => "port_busy",
            Cause::CannotOpen(_) | Cause::CannotListen(_) | Cause::SettingsFile => "cannot_open",
            Cause::Unreachable(_) => "unreachable",
            Cause::NoModem => "no_modem",
            Cause::Lost(_) | Cause::Reopened => "port_lost",
            Cause::Silence => "silence",
            Cause::EchoOnly => "echo_only",
            Cause::NoReply(silence) if silence.has_echo => "echo_only",
            Cause::NoReply(_) => "silence",
            Cause::BadCrc | Cause::Noise | Cause::Telnet => "bad_crc",
            Cause::Ambiguous => "stray_zeros",
            Cause::WrongLength => "wrong_length",
            Cause::Crowded | Cause::NeverSilent | Cause::Doubtful(_) => "another_master",
            Cause::OutOfStep | Cause::Expired => "late",
        }
    }

    /// Whether nothing at all came from the meter.
    pub(crate) fn is_silence(&self) -> bool {
        matches!(self, Cause::Silence | Cause::EchoOnly | Cause::NoReply(_))
    }

    /// Whether the port failed, rather than anything behind it.
    pub(crate) fn is_link_failure(&self) -> bool {
        use Cause::*;
        matches!(
            self,
            NoSuchPort
                | NoPermission
                | Busy
                | HeldBy(_)
                | SettingsFile
                | CannotOpen(_)
                | Unreachable(_)
                | CannotListen(_)
                | NoModem
                | Lost(_)
                | Reopened
        )
    }
}
