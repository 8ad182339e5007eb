//! Suggestions for names that a person has mistyped.

/// Cyrillic and Greek letters, and under each the Latin one that it or its capital looks like.
const LOOK_ALIKES: &str = "авекмнорстухіјѕαβεζηικμνορτυχ";
const LATIN_TWINS: &str = "abekmhopctyxijsabezhikmnoptyx";

/// `; did you mean "…"?` for the candidate nearest to `typed`, or nothing if none is near. A
/// letter of another alphabet is pointed out, since the two names may look the same.
pub(crate) fn did_you_mean<'a>(typed: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    // Comparing costs the product of both lengths, and no real name is this long.
    if typed.len() > 200 {
        return String::new();
    }
    let letter_hint = foreign_letter(typed).unwrap_or_default();
    let typed = in_latin(typed);
    let name_hint = known
        .into_iter()
        .map(|name| (likeness(&typed, name), name))
        .filter(|(score, _)| *score >= 0.5)
        .reduce(|best, next| if next.0 > best.0 { next } else { best })
        .map(|(_, name)| format!("; did you mean \"{name}\"?"))
        .unwrap_or_default();
    letter_hint + &name_hint
}

/// The hint for a word that looks Latin and is not. A word that is plainly Russian gets none.
pub(crate) fn foreign_letter(typed: &str) -> Option<String> {
    let letter = typed.chars().find(|c| c.is_alphabetic() && !c.is_ascii())?;
    let has_latin = typed.contains(|c: char| c.is_ascii_alphabetic());
    if !has_latin && !in_latin(typed).is_ascii() {
        return None;
    }
    let alphabet = match letter {
        '\u{0370}'..='\u{03FF}' => "Greek",
        '\u{0400}'..='\u{052F}' => "Cyrillic",
        _ => "not a plain Latin letter",
    };
    Some(format!(
        "; its \"{letter}\" is {alphabet}: retype the word in Latin letters"
    ))
}

/// In lower case, with each look-alike replaced by its Latin twin.
pub(crate) fn in_latin(typed: &str) -> String {
    typed.to_lowercase().chars().map(latin_twin).collect()
}

fn latin_twin(letter: char) -> char {
    for (full_width, twin) in ('ａ'..='ｚ').zip('a'..='z') {
        if letter == full_width {
            return twin;
        }
    }
    for (look_alike, twin) in LOOK_ALIKES.chars().zip(LATIN_TWINS.chars()) {
        if letter == look_alike {
            return twin;
        }
    }
    letter
}

fn likeness(typed: &str, name: &str) -> f64 {
    let edits = strsim::normalized_damerau_levenshtein(typed, name);
    let abbreviated = typed.len() >= 3 && name.starts_with(typed);
    if abbreviated { edits.max(0.5) } else { edits }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_near_name_is_suggested() {
        let known = ["address", "serial", "unit_id"];
        assert_eq!(did_you_mean("Adress", known), "; did you mean \"address\"?");
        assert_eq!(did_you_mean("colour", known), "");
    }
}
