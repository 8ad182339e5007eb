//! What level 2 can change, kept as the replies that read it back.

use super::{DONE, INVALID, Outcome, disconnector, ranges};
use crate::protocol::hex;
use crate::sim::device::Device;
use crate::sim::from_bcd;
use jiff::civil::DateTime;
use std::collections::HashMap;

const TOO_LOW: u8 = 0x03;
const ALREADY_CORRECTED: u8 = 0x04;

/// A write, the read of the same setting, that read's first reply, and for each byte of it the
/// position of the written byte that replaces it (`.` for none).
#[rustfmt::skip]
const MIRRORS: [(&str, &str, &str, &str); 30] = [
    ("0301", "081B", "1F001F001F001F00", "01234567"),
    ("0302", "081C", "C12D0F1E", "0123"),
    ("030304", "080602", "00000060000000000000000000000000", "0123456789ABCDEF"),
    ("0307", "082B", "0000", ".0"),
    ("030901", "082F01", "00000000000000000000000000000000", "0123456789ABCDEF"),
    ("030902", "082F02", "00000000000000000000000000000000", "0123456789ABCDEF"),
    ("0313", "0828", "0001", "01"),
    ("0314", "0804", "0001", ".1"),
    ("0319", "0807", "020703030710", "012345"),
    ("031A", "082A", "00000000", "0123"),
    ("031B", "0802", "00010001", "0123"),
    ("031C", "082D", "0001", ".0"),
    ("0322", "080B", "00000000", "0123"),
    ("0326", "0808", "1E00", "10"),
    ("032600", "080800", "3C00050000", "102.."),
    ("032A00", "081700", "0000", ".0"),
    ("032C", "0819", "16 60E3", "021"),
    ("032E01", "081A01", "00000000", "1032"),
    ("032E02", "081A02", "00000000", "1032"),
    ("032E03", "081A03", "00000000", "1032"),
    ("032E04", "081A04", "00000000", "1032"),
    ("033000", "082E00", "0002", ".0"),
    ("033001", "082E01", "FF00", "10"),
    ("033002", "082E02", "5A00", "10"),
    ("033003", "082E03", "3C000A0A3C000501", "10235467"),
    ("0333", "081E", "0000", "10"),
    ("0334", "081F", "000000000000000000000000", "1032547698BA"),
    ("0336", "0820", "5046A4513C5AA861561374139C13BA13", "1032547698BADCFE"),
    ("033603", "082003", "00002003", "1032"),
    ("033703", "082103", "0400", "10"),
];

/// A one-byte write, the read that shows it, and the byte, lowest bit and mask that it takes there.
#[rustfmt::skip]
const BITS: [(u8, u8, usize, u8, u8); 7] = [
    (0x18, 0x09, 1, 3, 1), (0x27, 0x09, 1, 1, 1), (0x35, 0x09, 1, 4, 3), (0x2A, 0x17, 1, 0, 1),
    (0x30, 0x18, 0, 0, 1), (0x2D, 0x18, 0, 1, 1), (0x2F, 0x18, 0, 2, 1),
];

/// Replies by request. Only what has been written is held.
#[derive(Default)]
pub(in crate::sim) struct Settings(HashMap<Vec<u8>, Vec<u8>>);

fn bytes(text: &str) -> Vec<u8> {
    hex::parse(text).unwrap_or_default()
}

impl Settings {
    pub(super) fn get(&self, request: &[u8]) -> Option<Vec<u8>> {
        let first = || match *request {
            [0x08, 0x09 | 0x17 | 0x18] => Some(vec![0, 0]),
            [0x08, 0x0C, 1..=12] => Some(bytes("00 09 00 11 00 18 00 20")),
            [0x08, 0x21] => Some(vec![60, 20]),
            // Tariff 2 from midnight, tariff 1 from 07:00, tariff 2 from 23:00.
            [0x08, 0x22, high, _, _] if high & 0x10 == 0 => {
                Some(bytes("0040 0027 0057 0038 0038 0038 0038 0038"))
            }
            [0x08, 0x22, _, _, _] => Some(bytes("0038").repeat(8)),
            [0x08, 0x23, month @ 1..=12] => Some(vec![if month == 1 { 0x41 } else { 0 }, 0, 0, 0]),
            [0x08, 0x26] => Some(vec![0x7E, 0xF5]),
            [0x08, 0x27, 0x00] => Some(vec![0; 8]),
            [0x08, 0x2E, 0x04] => Some(vec![0, 0, 3, 0]),
            _ => MIRRORS
                .iter()
                .find(|row| bytes(row.1) == request)
                .map(|row| bytes(row.2)),
        };
        self.0.get(request).cloned().or_else(first)
    }

    pub(in crate::sim) fn set(&mut self, request: &[u8], reply: &[u8]) {
        self.0.insert(request.into(), reply.into());
    }

    /// Says whether the request was one of the plain settings.
    fn store(&mut self, body: &[u8]) -> Option<()> {
        if let [0x03, code, value] = *body
            && let Some(&(_, read, at, lowest, mask)) =
                BITS.iter().find(|row| row.0 == code && value <= row.4)
        {
            let mut reply = self.get(&[0x08, read])?;
            let byte = reply.get_mut(at)?;
            *byte = *byte & !(mask << lowest) | value << lowest;
            self.set(&[0x08, read], &reply);
            return Some(());
        }
        let (read, written, order) = MIRRORS.iter().find_map(|(write, read, _, order)| {
            let length = order.chars().filter_map(|place| place.to_digit(16)).max()? as usize + 1;
            Some((
                bytes(read),
                body.strip_prefix(bytes(write).as_slice())
                    .filter(|rest| rest.len() == length)?,
                order,
            ))
        })?;
        let replace = |(old, place): (u8, char)| {
            place
                .to_digit(16)
                .and_then(|place| written.get(place as usize))
                .copied()
                .unwrap_or(old)
        };
        let reply: Vec<u8> = self
            .get(&read)?
            .into_iter()
            .zip(order.chars())
            .map(replace)
            .collect();
        self.set(&read, &reply);
        Some(())
    }
}

/// `None` where the meter sends no reply.
pub(super) fn write(device: &mut Device, body: &[u8], level: u8) -> Option<Outcome> {
    let for_anyone = matches!(
        body,
        [
            _,
            0x01..=0x03 | 0x05 | 0x08 | 0x0D | 0x14 | 0x15 | 0x31 | 0x32,
            ..
        ]
    );
    if level < 2 && !for_anyone {
        return Some(Err(TOO_LOW));
    }
    if body == [0x03, 0x16] {
        device.m23x.session = None;
        return None;
    }
    if !ranges::allow(body.get(1..)?) {
        return Some(Err(INVALID));
    }
    let is_calendar = matches!(body, [_, 0x1D | 0x1E, ..]);
    if is_calendar && device.m23x.operations.is_storing() {
        return Some(Err(if device.m23x.operations.loses_parts {
            DONE
        } else {
            INVALID
        }));
    }
    let status = change(device, body, level).unwrap_or(INVALID);
    if is_calendar && status == DONE {
        device.m23x.operations.start_storing();
    }
    if status == DONE && body != [0x03, 0x08] {
        let now = device.clock();
        device
            .m23x
            .journals
            .note_programming(now, body.get(1).copied().unwrap_or(0));
    }
    Some(if status == DONE && matches!(body, [_, 0x2A, 0, _]) {
        Ok(vec![0, 0])
    } else {
        Err(status)
    })
}

fn change(device: &mut Device, body: &[u8], level: u8) -> Option<u8> {
    let settings = &mut device.m23x.settings;
    match *body.get(1..)? {
        [code @ (0x00 | 0x06), minutes @ 1..=60, 0 | 1] => {
            *device
                .m23x
                .profile
                .minutes
                .get_mut(usize::from(code == 6))? = minutes
        }
        [0x03, 0 | 1, _, _, _, _]
        | [0x04 | 0x10, 0 | 1]
        | [0x11, 0, ..]
        | [0x12, _, _, _, _, _, _]
        | [0x24] => {}
        [0x05, address @ 1..=240] => device.address = address.into(),
        [0x08] => device.m23x.frozen = Some((device.clock(), device.now(), device.energy)),
        [0x09, 0x02, _, _, low, high, ..] => {
            settings.store(body)?;
            device.events &= !u32::from(u16::from_le_bytes([low, high]));
        }
        [0x0C, second, minute, hour, _, day, month, year, _] => set_clock(
            device,
            crate::sim::bcd_time([year, month, day, hour, minute, second])?,
        ),
        [0x0D, second, minute, hour] => {
            let now = device.clock();
            let target = now
                .with()
                .hour(from_bcd(hour))
                .minute(from_bcd(minute))
                .second(from_bcd(second))
                .build()
                .ok()?;
            if device.m23x.corrected_on == Some(now.date()) {
                return Some(ALREADY_CORRECTED);
            }
            (target.duration_since(now).abs().as_secs() <= 240).then_some(())?;
            device.m23x.corrected_on = Some(now.date());
            set_clock(device, target);
            device
                .m23x
                .operations
                .start_correction(target.duration_since(now));
        }
        [0x15, byte] => device.m23x.repeat = byte >> 7,
        [0x1D, high, low, days, ref points @ ..] if points.len() == 16 => {
            let months = (0..12)
                .map(|month| 1u16 << month)
                .filter(|bit| u16::from_be_bytes([high, low]) & bit != 0);
            for ([month_high, month_low], day) in
                months.flat_map(|bit| (0..8).map(move |day| (bit.to_be_bytes(), 1u8 << day)))
            {
                if days & day != 0 {
                    settings.set(
                        &[0x08, 0x22, month_high | high & 0x10, month_low, day],
                        points,
                    );
                }
            }
        }
        [0x1E, month @ 1..=12, a, b, c, d] => settings.set(&[0x08, 0x23, month], &[a, b, c, d]),
        [0x1F, level @ (1 | 2), ref both @ ..] => {
            let (old, new) = both.split_first_chunk::<6>()?;
            let password = device
                .m23x
                .passwords
                .get_mut(usize::from(level - 1))
                .filter(|known| *known == old)?;
            *password = new.try_into().ok()?;
        }
        [0x23, month @ 1..=12, ref hours @ ..] if hours.len() == 8 => {
            settings.set(&[0x08, 0x0C, month], hours)
        }
        [0x31, code @ 0..=3] => return Some(disconnector::switch(device, code, level)),
        [0x32, multiplier @ 1..=255] => device.timeout_multiplier = multiplier.into(),
        [0x37, voltage, frequency] => settings.set(&[0x08, 0x21], &[voltage, frequency]),
        _ => settings.store(body)?,
    }
    Some(DONE)
}

fn set_clock(device: &mut Device, time: DateTime) {
    let before = device.clock();
    device.set_clock(time);
    device.m23x.journals.add(0x02, before, Some(time));
}
