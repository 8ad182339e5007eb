//! Access levels, passwords, and the requests that carry them.

use crate::protocol::{Address, InputError, Model, Request, hex};
use std::fmt;
use std::str::FromStr;

const LENGTH: usize = 6;

/// Section 2.2.1: the consumer reads, the owner may also change settings.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Level {
    Consumer = 1,
    Owner = 2,
}

/// How the characters of a password become its bytes.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Encoding {
    DigitValues,
    Ascii,
}

impl Encoding {
    pub(crate) fn usual_for(model: Model) -> Encoding {
        if model.usually_index_d() {
            Encoding::Ascii
        } else {
            Encoding::DigitValues
        }
    }
}

/// A password, as each byte string that it may stand for (appendix В). It never prints.
#[derive(Clone, PartialEq)]
pub(crate) struct Password {
    /// Digit values first, where the text has them; then ASCII.
    encodings: Vec<[u8; LENGTH]>,
}

impl Password {
    pub(crate) fn factory(level: Level) -> Password {
        let digit = level as u8;
        Password {
            encodings: vec![[digit; LENGTH], [b'0' + digit; LENGTH]],
        }
    }

    /// The byte strings to try, likeliest first.
    pub(crate) fn encodings(&self, likeliest: Encoding) -> Vec<[u8; LENGTH]> {
        let mut encodings = self.encodings.clone();
        if likeliest == Encoding::Ascii {
            encodings.reverse();
        }
        encodings
    }
}

impl FromStr for Password {
    type Err = InputError;

    fn from_str(text: &str) -> Result<Password, InputError> {
        let mut candidates = Vec::new();
        // Six characters are a password as they stand, even if they start with `hex:`.
        if text.len() > LENGTH
            && let Some(digits) = text.strip_prefix("hex:")
        {
            candidates.extend(hex::parse(digits).ok());
        } else {
            candidates.extend(digit_values(text));
            if text.is_ascii() {
                candidates.push(text.as_bytes().to_vec());
            }
        }
        let mut encodings = Vec::new();
        for bytes in candidates {
            if let Ok(encoding) = <[u8; LENGTH]>::try_from(bytes) {
                encodings.push(encoding);
            }
        }
        if encodings.is_empty() {
            return Err(InputError::Password);
        }
        Ok(Password { encodings })
    }
}

/// The value of each character, if all are hex digits.
fn digit_values(text: &str) -> Option<Vec<u8>> {
    let mut values = Vec::new();
    for character in text.chars() {
        let value = character.to_digit(16)?;
        values.push(u8::try_from(value).ok()?);
    }
    Some(values)
}

impl fmt::Debug for Password {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Password(hidden)")
    }
}

/// Section 3.29. The new password takes the encoding of the old one, if it has that.
pub(crate) fn change_password(level: Level, old: [u8; LENGTH], new: &Password) -> Option<Vec<u8>> {
    let encoding = if old.iter().all(|byte| *byte >= b' ') {
        Encoding::Ascii
    } else {
        Encoding::DigitValues
    };
    let new = *new.encodings(encoding).first()?;
    Some([&[0x03, 0x1F, level as u8], old.as_slice(), &new].concat())
}

/// Section 2.2.2.
pub(crate) fn login(address: Address, level: Level, password: [u8; LENGTH]) -> Request {
    Request::command(
        address,
        [&[0x01, level as u8], password.as_slice()].concat(),
    )
}

/// Ends the session, whatever its level.
pub(crate) fn logout(address: Address) -> Request {
    Request::command(address, vec![0x02])
}

/// If two bytes can start a login or a password change: how many after them may give a password away.
pub(crate) fn secret_length_after(start: [u8; 2]) -> Option<usize> {
    // One more byte, such as the level, and the CRC.
    const MARGIN: usize = 3;
    match start {
        [0x01, 0x01 | 0x02] => Some(LENGTH + MARGIN),
        [0x03, 0x1F] => Some(2 * LENGTH + MARGIN),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn encodings(text: &str) -> Vec<[u8; 6]> {
        text.parse::<Password>()
            .unwrap()
            .encodings(Encoding::DigitValues)
    }

    #[test]
    fn a_password_stands_for_each_encoding_that_fits_it() {
        assert_eq!(encodings("111111"), [[1; 6], [0x31; 6]]);
        assert_eq!(encodings("secret"), [*b"secret"]);
        assert_eq!(encodings("hex:0102030405FF"), [[1, 2, 3, 4, 5, 0xFF]]);
        assert!(
            !"12345"
                .parse::<Password>()
                .unwrap_err()
                .to_string()
                .contains("12345")
        );
    }

    #[test]
    fn the_login_of_section_2_2_2_has_the_manuals_bytes() {
        let request = login(Address::M23x(0x80), Level::Consumer, *b"111111");
        assert_eq!(
            hex::format(&request.frame()[..9]),
            "80 01 01 31 31 31 31 31 31"
        );
    }
}
