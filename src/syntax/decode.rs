//! Turns a file, however it was saved, into the one form of text that the rest of the program reads.

use unicode_normalization::UnicodeNormalization;

/// Reads UTF-8, UTF-16 or UTF-32. The error names the cause and, if it has one, its line.
pub fn decode(bytes: &[u8]) -> Result<String, (usize, String)> {
    let text = match bytes {
        [0xFF, 0xFE, 0, 0, rest @ ..] => utf32(rest, u32::from_le_bytes),
        [0, 0, 0xFE, 0xFF, rest @ ..] => utf32(rest, u32::from_be_bytes),
        [0xFF, 0xFE, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xFE, 0xFF, rest @ ..] => utf16(rest, u16::from_be_bytes),
        // No UTF-8 source holds a zero byte, and nearly every source starts with an ASCII character.
        [1..=0x7F, 0, ..] => utf16(bytes, u16::from_le_bytes),
        [0, 1..=0x7F, ..] => utf16(bytes, u16::from_be_bytes),
        _ if bytes.contains(&0) => None,
        _ => Some(utf8(bytes)?.to_owned()),
    };
    match text {
        Some(text) if !text.contains('\0') => Ok(normalize(text)),
        _ => Err((1, "it is a binary file, not text".to_owned())),
    }
}

fn utf8(bytes: &[u8]) -> Result<&str, (usize, String)> {
    std::str::from_utf8(bytes).map_err(|error| {
        let (good, bad) = bytes.split_at(error.valid_up_to());
        let line = normalize(String::from_utf8_lossy(good).into_owned()).matches('\n').count() + 1;
        let cause = format!(
            "line {line} holds the byte 0x{:02X}, which is not UTF-8; if the file is in an older encoding such as \
             Latin-1 or Windows-1252, save it as UTF-8",
            bad[0]
        );
        (line, cause)
    })
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Option<String> {
    let (units, rest) = bytes.as_chunks();
    rest.is_empty().then(|| char::decode_utf16(units.iter().copied().map(unit)).map(Result::ok).collect())?
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Option<String> {
    let (units, rest) = bytes.as_chunks();
    rest.is_empty().then(|| units.iter().copied().map(unit).map(char::from_u32).collect())?
}

/// Makes every line end in `\n` and every exotic space a plain one, drops invisible marks, and composes
/// accents. Lines and columns are then those of the same file saved cleanly.
pub fn normalize(mut text: String) -> String {
    if text.contains('\r') {
        text = text.replace("\r\n", "\n").replace('\r', "\n");
    }
    // DOS editors end a file with Ctrl-Z.
    text.truncate(text.trim_end_matches('\u{1A}').len());
    if text.is_ascii() {
        return text;
    }
    let plain = |c: char| match c {
        '\u{FEFF}' | '\u{200B}' | '\u{2060}' | '\u{AD}' => None,
        '\u{85}' | '\u{2028}' | '\u{2029}' => Some('\n'),
        _ if !c.is_ascii() && c.is_whitespace() => Some(' '),
        _ => Some(c),
    };
    text.chars().filter_map(plain).nfc().collect()
}
