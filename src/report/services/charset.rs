//! Text in service information, in any of its character sets (EN 300 468, annex A).

const UNKNOWN: char = char::REPLACEMENT_CHARACTER;

/// Bytes 0xA0 to 0xFF of table 00: ISO 6937, with the euro sign. `?` is unassigned.
const DEFAULT_TABLE: &str = "\u{a0}¡¢£€¥?§¤‘“«←↑→↓°±²³×µ¶·÷’”»¼½¾¿????????????????\
     —¹®©™♪¬¦????⅛⅜⅝⅞ΩÆÐªĦ?ĲĿŁØŒºÞŦŊŉĸæđðħıĳŀłøœßþŧŋ\u{ad}";
/// Its bytes 0xC1 to 0xCF, which are accents for the letter that follows.
const ACCENTS: &str = "\u{300}\u{301}\u{302}\u{303}\u{304}\u{306}\u{307}\u{308}\u{308}\u{30a}\
     \u{327}\u{332}\u{30b}\u{328}\u{30c}";

/// The first byte chooses the set. Korean and Chinese sets of two bytes keep only their ASCII.
pub(super) fn decode(bytes: &[u8]) -> String {
    let text: String = match bytes {
        [] | [0x20..=0xFF, ..] => default_table(bytes),
        [set @ 0x01..=0x0B, rest @ ..] => rest.iter().map(|&b| iso_8859(set + 4, b)).collect(),
        [0x10, 0, part, rest @ ..] => rest.iter().map(|&byte| iso_8859(*part, byte)).collect(),
        [0x11 | 0x14, rest @ ..] => {
            let units = rest.as_chunks().0.iter().map(|&pair| u16::from_be_bytes(pair));
            char::decode_utf16(units).map(|unit| unit.unwrap_or(UNKNOWN)).collect()
        }
        [0x15, rest @ ..] => String::from_utf8_lossy(rest).into(),
        [0x12 | 0x13, rest @ ..] => {
            rest.iter().map(|&byte| if byte.is_ascii() { byte.into() } else { UNKNOWN }).collect()
        }
        _ => UNKNOWN.into(),
    };
    // The control codes are emphasis, which is dropped, and a line break.
    let shown = text.chars().filter_map(|character| match character {
        '\n' | '\u{8a}' | '\u{e08a}' => Some(' '),
        '\0' | '\u{80}'..='\u{9f}' | '\u{e080}'..='\u{e09f}' => None,
        _ => Some(character),
    });
    shown.collect::<String>().trim().into()
}

fn default_table(bytes: &[u8]) -> String {
    let (mut text, mut accent) = (String::new(), None);
    for &byte in bytes {
        if let 0xC1..=0xCF = byte {
            accent = ACCENTS.chars().nth(usize::from(byte - 0xC1));
        } else {
            text.push(if byte < 0xA0 { byte.into() } else { look_up(DEFAULT_TABLE, byte) });
            text.extend(accent.take());
        }
    }
    text
}

fn iso_8859(part: u8, byte: u8) -> char {
    let shifted = |by: u32| char::from_u32(by + u32::from(byte)).unwrap_or(UNKNOWN);
    let among = |bytes: &[u8], characters: &str| {
        let mut pairs = bytes.iter().zip(characters.chars());
        pairs.find(|pair| *pair.0 == byte).map_or(byte.into(), |pair| pair.1)
    };
    // Most parts are Latin-1 with an alphabet moved in, or with a few characters replaced.
    match (part, byte) {
        (_, ..=0xA0) | (1, _) => byte.into(),
        (5, 0xAD | 0xF0 | 0xFD) => among(b"\xF0\xFD", "№§"),
        (5, _) => shifted(0x360),
        (6, 0xA4 | 0xAD) | (7, 0xB7 | 0xBB | 0xBD) => byte.into(),
        (6, _) => shifted(0x560),
        (7, 0xB4..) => shifted(0x2D0),
        (7, _) => among(b"\xA1\xA2\xA4\xA5\xAA\xAF", "‘’€₯ͺ―"),
        (8, 0xE0..=0xFA) => shifted(0x4F0),
        (8, _) => among(b"\xAA\xBA\xDF\xFD\xFE", "×÷‗\u{200e}\u{200f}"),
        (9, _) => among(b"\xD0\xDD\xDE\xF0\xFD\xFE", "ĞİŞğış"),
        (11, _) => shifted(0xD60),
        (15, _) => among(b"\xA4\xA6\xA8\xB4\xB8\xBC\xBD\xBE", "€ŠšŽžŒœŸ"),
        _ => look_up(latin_table(part), byte),
    }
}

fn latin_table(part: u8) -> &'static str {
    match part {
        2 => {
            "\u{a0}Ą˘Ł¤ĽŚ§¨ŠŞŤŹ\u{ad}ŽŻ°ą˛ł´ľśˇ¸šşťź˝žżŔÁÂĂÄĹĆÇČÉĘËĚÍÎĎ\
             ĐŃŇÓÔŐÖ×ŘŮÚŰÜÝŢßŕáâăäĺćçčéęëěíîďđńňóôőö÷řůúűüýţ˙"
        }
        3 => {
            "\u{a0}Ħ˘£¤?Ĥ§¨İŞĞĴ\u{ad}?Ż°ħ²³´µĥ·¸ışğĵ½?żÀÁÂ?ÄĊĈÇÈÉÊËÌÍÎÏ\
             ?ÑÒÓÔĠÖ×ĜÙÚÛÜŬŜßàáâ?äċĉçèéêëìíîï?ñòóôġö÷ĝùúûüŭŝ˙"
        }
        4 => {
            "\u{a0}ĄĸŖ¤ĨĻ§¨ŠĒĢŦ\u{ad}Ž¯°ą˛ŗ´ĩļˇ¸šēģŧŊžŋĀÁÂÃÄÅÆĮČÉĘËĖÍÎĪ\
             ĐŅŌĶÔÕÖ×ØŲÚÛÜŨŪßāáâãäåæįčéęëėíîīđņōķôõö÷øųúûüũū˙"
        }
        10 => {
            "\u{a0}ĄĒĢĪĨĶ§ĻĐŠŦŽ\u{ad}ŪŊ°ąēģīĩķ·ļđšŧž―ūŋĀÁÂÃÄÅÆĮČÉĘËĖÍÎÏ\
             ÐŅŌÓÔÕÖŨØŲÚÛÜÝÞßāáâãäåæįčéęëėíîïðņōóôõöũøųúûüýþĸ"
        }
        13 => {
            "\u{a0}”¢£¤„¦§Ø©Ŗ«¬\u{ad}®Æ°±²³“µ¶·ø¹ŗ»¼½¾æĄĮĀĆÄÅĘĒČÉŹĖĢĶĪĻ\
             ŠŃŅÓŌÕÖ×ŲŁŚŪÜŻŽßąįāćäåęēčéźėģķīļšńņóōõö÷ųłśūüżž’"
        }
        14 => {
            "\u{a0}Ḃḃ£ĊċḊ§Ẁ©ẂḋỲ\u{ad}®ŸḞḟĠġṀṁ¶ṖẁṗẃṠỳẄẅṡÀÁÂÃÄÅÆÇÈÉÊËÌÍÎÏ\
             ŴÑÒÓÔÕÖṪØÙÚÛÜÝŶßàáâãäåæçèéêëìíîïŵñòóôõöṫøùúûüýŷÿ"
        }
        16 => {
            "\u{a0}ĄąŁ€„Š§š©Ș«Ź\u{ad}źŻ°±ČłŽ”¶·žčș»ŒœŸżÀÁÂĂÄĆÆÇÈÉÊËÌÍÎÏ\
             ĐŃÒÓÔŐÖŚŰÙÚÛÜĘȚßàáâăäćæçèéêëìíîïđńòóôőöśűùúûüęțÿ"
        }
        _ => "",
    }
}

fn look_up(table: &str, byte: u8) -> char {
    table.chars().nth(usize::from(byte - 0xA0)).filter(|&found| found != '?').unwrap_or(UNKNOWN)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The bytes are those of Python's codecs, and of iconv for ISO 6937.
    #[test]
    fn each_set_reads_as_others_write_it() {
        let cases: &[(&[u8], &str)] = &[
            (b"\x86Das\x87 Erste\x8aHD \xa4", "Das Erste HD €"),
            (b"T\xc2el\xc2e \xe8\xc2od\xc2z", "Te\u{301}le\u{301} Ło\u{301}dz\u{301}"),
            (b"\x01\xbf\xd5\xe0\xd2\xeb\xd9 \xf01", "Первый №1"),
            (b"\x02\xe2\xe6\xc7\xc9", "قناة"),
            (b"\x03\xc5\xd1\xd4 \xb6\xa4", "ΕΡΤ Ά€"),
            (b"\x04\xeb\xe0\xef", "כאן"),
            (b"\x05Do\xf0u \xdd\xfe", "Doğu İş"),
            (b"\x06S\xe1mi \xbf", "Sámi ŋ"),
            (b"\x07\xe4\xb7\xc2", "ไทย"),
            (b"\x09R\xeega \xfe", "Rīga ž"),
            (b"\x0a\xd0yr \xff", "Ŵyr ÿ"),
            (b"\x0b\xbcuvre \xa4\xe9", "Œuvre €é"),
            (b"\x10\x00\x02\xc8T \xa3\xf3d\xbc", "ČT Łódź"),
            (b"\x10\x00\x03\xa1amrun \xfe", "Ħamrun ŝ"),
            (b"\x10\x00\x04\xd3 \xfe", "Ķ ū"),
            (b"\x11e\xe5g,\x00 \x001", "日本 1"),
            (b"\x15\xc3\x9c \xf0\x9f\x93\xa1", "Ü 📡"),
            (b"\x13CCTV\xd2\xbb", "CCTV\u{fffd}\u{fffd}"),
        ];
        for (bytes, text) in cases {
            assert_eq!(decode(bytes), *text);
        }
    }
}
