//! A meter's address, its serial number, and how the one follows from the other.

use super::{Family, InputError, Model};
use std::fmt;
use std::str::FromStr;

const HIGHEST_M23X_ADDRESS: u8 = 240;
const HIGHEST_SERIAL_NUMBER: u32 = 99_999_999;
/// The remainder by this is a number's last six digits, which are a 200's address.
const SIX_DIGITS: u32 = 1_000_000;

// The addresses that the factory gives an M23x, from appendix В of the manual.
const HIGHEST_PLAIN_ADDRESS: u32 = 239;
const LOWEST_INDEX_D_ADDRESS: u32 = 17;
const HIGHEST_INDEX_D_ADDRESS: u32 = 124;

/// A meter's address on a line.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Address {
    M20x(u32),
    M23x(u8),
}

impl Address {
    /// Checks a number against the family's range. M23x address 0 reaches any one meter.
    pub(crate) fn new(family: Family, number: u64) -> Result<Address, InputError> {
        match family {
            Family::M20x => match u32::try_from(number) {
                Ok(address) => Ok(Address::M20x(address)),
                Err(_) => Err(InputError::M20xAddress(number)),
            },
            Family::M23x => match u8::try_from(number) {
                Ok(address @ 0..=HIGHEST_M23X_ADDRESS) => Ok(Address::M23x(address)),
                _ => Err(InputError::M23xAddress(number)),
            },
        }
    }

    pub(crate) fn family(self) -> Family {
        match self {
            Address::M20x(_) => Family::M20x,
            Address::M23x(_) => Family::M23x,
        }
    }

    pub(crate) fn number(self) -> u32 {
        match self {
            Address::M20x(address) => address,
            Address::M23x(address) => address.into(),
        }
    }

    /// Whether an M23x could find a request of its own in the frames to this M20x address. It takes
    /// their first byte for an address, and the second for a request code.
    pub(crate) fn reads_as_m23x_request(self) -> bool {
        let Address::M20x(number) = self else {
            return false;
        };
        let [_, code, _, _] = number.to_be_bytes();
        // Section 1.5.3.
        matches!(code, 0x00..=0x08 | 0x15..=0x18)
    }

    /// The M23x for which the frames to this M20x address start as a write does (`03` or `07`).
    /// Nothing is written at address 0 (table 1.2).
    pub(crate) fn m23x_that_hears_a_write(self) -> Option<Address> {
        let Address::M20x(number) = self else {
            return None;
        };
        match number.to_be_bytes() {
            [first @ 1..=HIGHEST_M23X_ADDRESS, 0x03 | 0x07, _, _] => Some(Address::M23x(first)),
            _ => None,
        }
    }

    /// The bytes that start each frame.
    pub(crate) fn bytes(self) -> Vec<u8> {
        match self {
            Address::M20x(address) => address.to_be_bytes().to_vec(),
            Address::M23x(address) => vec![address],
        }
    }

    /// Whether the bytes start with this address.
    pub(super) fn starts(self, bytes: &[u8]) -> bool {
        Address::at_start_of(bytes).any(|address| address == self)
    }

    /// The address that the bytes start with in each family, the longer first.
    pub(super) fn at_start_of(bytes: &[u8]) -> impl Iterator<Item = Address> {
        let m20x = bytes
            .first_chunk()
            .map(|first| Address::M20x(u32::from_be_bytes(*first)));
        let m23x = bytes.first().copied().map(Address::M23x);
        m20x.into_iter().chain(m23x)
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.number().fmt(f)
    }
}

/// The number on the nameplate: up to eight digits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct SerialNumber(u32);

impl SerialNumber {
    /// The addresses that the factory may have given this meter, likeliest first.
    pub(crate) fn addresses(self, model: Model) -> Vec<Address> {
        match model {
            Model::M200 => vec![Address::M20x(self.0 % SIX_DIGITS)],
            Model::M201 | Model::M203 | Model::M206 => vec![Address::M20x(self.0)],
            _ => self.m23x_addresses(model),
        }
    }

    /// There is one rule for meters with index D, and one for those without.
    fn m23x_addresses(self, model: Model) -> Vec<Address> {
        let plain = self.last_digits(HIGHEST_PLAIN_ADDRESS).max(1);
        let mut index_d = self.last_digits(HIGHEST_INDEX_D_ADDRESS);
        while index_d < LOWEST_INDEX_D_ADDRESS {
            index_d += 10;
        }
        let numbers = if model.usually_index_d() {
            [index_d, plain]
        } else {
            [plain, index_d]
        };
        let mut addresses = Vec::new();
        for number in numbers {
            if let Ok(number) = u8::try_from(number) {
                addresses.push(Address::M23x(number));
            }
        }
        addresses.dedup();
        addresses
    }

    /// The last three digits, or the last two if three make more than `highest`.
    fn last_digits(self, highest: u32) -> u32 {
        let last_three = self.0 % 1000;
        if last_three > highest {
            self.0 % 100
        } else {
            last_three
        }
    }
}

impl FromStr for SerialNumber {
    type Err = InputError;

    fn from_str(text: &str) -> Result<SerialNumber, InputError> {
        let without_sign = text.trim().trim_start_matches('№');
        let digits: String = without_sign.split_whitespace().collect();
        // `parse` alone would take a plus sign.
        let is_all_digits = digits.bytes().all(|byte| byte.is_ascii_digit());
        match digits.parse() {
            Ok(number @ 0..=HIGHEST_SERIAL_NUMBER) if is_all_digits => Ok(SerialNumber(number)),
            _ => Err(InputError::SerialNumber(text.into())),
        }
    }
}

impl fmt::Display for SerialNumber {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:08}", self.0)
    }
}

/// How to find a meter: where it may be, and who it must turn out to be.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Locator {
    /// Never empty.
    pub(crate) addresses: Vec<Address>,
    pub(crate) serial: Option<SerialNumber>,
}

impl Locator {
    pub(crate) fn new(
        model: Model,
        address: Option<u64>,
        serial: Option<SerialNumber>,
    ) -> Result<Locator, InputError> {
        let addresses = match (address, serial) {
            (Some(number), _) => vec![Address::new(model.family(), number)?],
            (None, Some(serial)) => serial.addresses(model),
            (None, None) => return Err(InputError::NoAddress),
        };
        Ok(Locator { addresses, serial })
    }

    /// Whether the meter that gives this serial number at this address is the one that is meant.
    pub(crate) fn admits(&self, model: Model, address: Address, found: &str) -> bool {
        let Some(wanted) = self.serial else {
            return true;
        };
        // An M20x's factory address is its serial number already; an M23x's is shared by thousands.
        if address.family() == Family::M20x && wanted.addresses(model).contains(&address) {
            return true;
        }
        let Ok(found) = found.parse::<SerialNumber>() else {
            return false;
        };
        // A 200 may keep only six digits, and its owner may give only those.
        let one_is_short = found.0 < SIX_DIGITS || wanted.0 < SIX_DIGITS;
        if model == Model::M200 && one_is_short {
            return found.0 % SIX_DIGITS == wanted.0 % SIX_DIGITS;
        }
        found == wanted
    }
}

impl fmt::Display for Locator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let addresses: Vec<String> = self.addresses.iter().map(Address::to_string).collect();
        write!(f, "address {}", addresses.join(" or "))?;
        if let Some(serial) = self.serial {
            write!(f, " (serial {serial})")?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn addresses(serial: &str, model: Model) -> Vec<u32> {
        let serial: SerialNumber = serial.parse().unwrap();
        serial
            .addresses(model)
            .into_iter()
            .map(Address::number)
            .collect()
    }

    #[test]
    fn the_examples_of_appendix_v_give_their_addresses() {
        assert_eq!(addresses("38395190", Model::M236), [190, 90]);
        assert_eq!(addresses("38395790", Model::M236), [90]);
        assert_eq!(addresses("38395700", Model::M236), [1, 20]);
        assert_eq!(addresses("38395507", Model::M238), [17, 7]);
    }

    #[test]
    fn a_200_uses_six_digits_and_a_206_all() {
        assert_eq!(addresses("04411486", Model::M200), [411_486]);
        assert_eq!(addresses("04411486", Model::M201), [4_411_486]);
        assert_eq!(addresses("04411486", Model::M206), [4_411_486]);
    }
}
