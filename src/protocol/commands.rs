//! The commands that are no row of the read and write tables.

use super::Family;

/// A command that `decode` and `docs/commands.md` can name, though it has no fields.
pub(crate) struct Command {
    pub(crate) family: Family,
    /// The bytes that its requests start with.
    pub(crate) prefix: &'static [u8],
    pub(crate) purpose: &'static str,
    /// How a user sends it.
    #[cfg_attr(
        not(test),
        expect(dead_code, reason = "docs/commands.md is made from it")
    )]
    pub(crate) form: &'static str,
}

const RAW: &str = "`raw` only";

const fn m20x(prefix: &'static [u8], purpose: &'static str, form: &'static str) -> Command {
    Command {
        family: Family::M20x,
        prefix,
        purpose,
        form,
    }
}

const fn m23x(prefix: &'static [u8], purpose: &'static str, form: &'static str) -> Command {
    Command {
        family: Family::M23x,
        prefix,
        purpose,
        form,
    }
}

#[rustfmt::skip]
pub(crate) const OTHER_COMMANDS: &[Command] = &[
    m23x(&[0x00], "test the channel", "`raw` only: its reply equals its echo"),
    m23x(&[0x01], "open a session", "sent by itself"),
    m23x(&[0x02], "close the session", "sent after `write`"),
    m23x(&[0x03, 0x11], "write the PLC modem's buffer", RAW),
    m23x(&[0x03, 0x1D], "write half a day of the tariff schedule", "`write tariff_schedule`"),
    m23x(&[0x03, 0x1E], "write a month's holidays", "`write holidays`"),
    m23x(&[0x03, 0x1F], "change a password", "`write password`, `admin_password`"),
    m23x(&[0x06], "read memory", "`history profile` where `16` is missing; else `raw` only"),
    m23x(&[0x07], "write memory (factory)", RAW),
    m23x(&[0x08, 0x22], "read half a day of the tariff schedule", "`read tariff_schedule`"),
    m23x(&[0x08, 0x23], "read a month's holidays", "`read holidays`"),
    m23x(&[0x08, 0x27], "read the PLC modem's buffer", RAW),
    m23x(&[0x08, 0x2A], "ask whether a remote display is paired", "the read-back of `write remote_display`"),
    m23x(&[0x16], "read profile records", "`history profile`"),
    m23x(&[0x18], "read the energy at the start of a day or month", "`history daily`, `history monthly`"),
    m20x(&[0x10], "write half the holidays", "`write holidays`"),
    m20x(&[0x11], "write a day of the tariff schedule", "`write tariff_schedule`"),
    m20x(&[0x30], "read half the holidays", "`read holidays`"),
    m20x(&[0x31], "read a day of the tariff schedule", "`read tariff_schedule`"),
    m20x(&[0x37], "read half-hours, or a 206's archives", "`history profile`, `daily`, `monthly`; `E0` and `F0` are `raw` only"),
    m20x(&[0x40], "set the power calibration (factory)", RAW),
    m20x(&[0x41], "set the voltage and current calibration (factory)", RAW),
    m20x(&[0x42], "set the clock's rate (factory)", RAW),
    m20x(&[0x43], "set the energy counters (factory)", RAW),
    m20x(&[0x44], "light all segments (factory)", RAW),
    m20x(&[0x45], "set the serial number (factory)", RAW),
    m20x(&[0x46], "set the variant (factory)", RAW),
    m20x(&[0x47], "set the date of manufacture (factory)", RAW),
    m20x(&[0x48], "set the second power calibration (factory)", RAW),
    m20x(&[0x49], "set the angle calibration (factory)", RAW),
    m20x(&[0x53], "tell the address, with the factory jumper in", "`raw` only, at address 0"),
    m20x(&[0x78], "write a packed tariff schedule", "`raw` only: the manual does not give its format"),
    m20x(&[0x79], "exchange data with the PLC modem", RAW),
];

/// Whether the manuals list a request with this code as a read. M23x `06` is none: a wrong byte
/// count raises an error in the meter.
pub(crate) fn is_read(family: Family, body: &[u8]) -> bool {
    match family {
        Family::M20x => matches!(
            body,
            [
                0x20..=0x3A | 0x50..=0x57 | 0x60..=0x6F | 0x80..=0x82 | 0x85 | 0x86,
                ..,
            ]
        ),
        Family::M23x => matches!(body, [0x04 | 0x05 | 0x08 | 0x15..=0x18, _, ..]),
    }
}

/// Whether it is the M23x request that does nothing but answer.
pub(crate) fn is_channel_test(family: Family, body: &[u8]) -> bool {
    family == Family::M23x && body == [0x00]
}

/// How many bytes of a request's body come before its password, if it has one.
pub(super) fn length_before_password(family: Family, body: &[u8]) -> Option<usize> {
    match (family, body) {
        // A login: the code and the level.
        (Family::M23x, [0x01, ..]) => Some(2),
        // A change of password: the code, the parameter number and the level.
        (Family::M23x, [0x03, 0x1F, ..]) => Some(3),
        _ => None,
    }
}
