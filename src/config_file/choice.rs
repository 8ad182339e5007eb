//! Keys and flags that take one of a few words.

/// Declares an enum that files and flags name by a word, in any letter case.
macro_rules! choice {
    (
        $(#[$doc:meta])*
        $name:ident {
            $($(#[$note:meta])* $variant:ident = $word:literal),+ $(,)?
        }
    ) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub(crate) enum $name {
            $($(#[$note])* $variant),+
        }

        $crate::config_file::schema!($name, {"enum": [$($word),+]});

        impl std::str::FromStr for $name {
            type Err = String;

            fn from_str(text: &str) -> Result<$name, String> {
                match text.trim().to_lowercase().as_str() {
                    $($word => Ok($name::$variant),)+
                    _ => {
                        let words = [$($word),+].join(", ");
                        let hint = $crate::spelling::foreign_letter(text).unwrap_or_default();
                        Err(format!("expected one of {words}, found {text:?}{hint}"))
                    }
                }
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                let word = match self {
                    $($name::$variant => $word),+
                };
                f.pad(word)
            }
        }

        impl serde::Serialize for $name {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_str(self)
            }
        }

        impl<'de> serde::Deserialize<'de> for $name {
            fn deserialize<D>(deserializer: D) -> Result<$name, D::Error>
            where
                D: serde::Deserializer<'de>,
            {
                let text = $crate::config_file::Text::deserialize(deserializer)?;
                text.parse().map_err(serde::de::Error::custom)
            }
        }
    };
}

pub(crate) use choice;
