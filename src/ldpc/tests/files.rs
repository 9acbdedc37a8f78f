//! Matrix files, as they are found and as they are broken.

use super::*;
use crate::ldpc::{CodeError, CodeLimits};

const HAMMING: &str = "7 3
3 4
2 2 2 3 1 1 1
4 4 4
1 2 0
1 3 0
2 3 0
1 2 3
1 0 0
2 0 0
3 0 0
1 2 4 5
1 3 4 6
2 3 4 7
";

const BASE: &str = "4 2 3\n0 1 2 -1\n2 -1 0 0\n1 0 1 1\n";

fn alist(matrix: &SparseMatrix, checks_first: bool, padded: bool) -> String {
    let mut sides = [matrix.transposed(), matrix.clone()];
    sides.rotate_left(checks_first.into());
    let widest = |side: &SparseMatrix| side.rows().map(<[u32]>::len).max().unwrap().max(1);
    let mut lines = vec![
        sides.iter().map(SparseMatrix::row_count).collect::<Vec<_>>(),
        sides.iter().map(widest).collect(),
    ];
    lines.extend(sides.iter().map(|side| side.rows().map(<[u32]>::len).collect()));
    for side in &sides {
        lines.extend(side.rows().map(|row| {
            let mut list: Vec<_> = row.iter().rev().map(|&one| one as usize + 1).collect();
            list.resize(if padded { widest(side) } else { list.len() }, 0);
            list
        }));
    }
    let line = |numbers: &Vec<usize>| numbers.iter().map(|n| format!("{n} ")).collect::<String>();
    lines.iter().map(|numbers| line(numbers) + "\n").collect()
}

fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit).collect()
}

/// The numbers of a file, as editors and other programs save them.
fn spellings(text: &str) -> Vec<Vec<u8>> {
    let marked = format!("\u{feff}{text}");
    vec![
        text.trim_end().into(),
        text.replace(' ', "\t").into(),
        text.replace(' ', ", ").into(),
        text.replace(' ', "\u{a0}").into(),
        text.replace('\n', "\r\n").into(),
        text.replace('\n', "\r").into(),
        text.replace('\n', " # 1 2 3\n\n  ").into(),
        [b"% caf\xe9\n", text.as_bytes(), b"\x1a"].concat(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(text, u16::to_le_bytes),
        utf16(text, u16::to_be_bytes),
        marked.into(),
    ]
}

fn with_line(text: &str, number: usize, line: &str) -> String {
    let mut lines: Vec<_> = text.lines().collect();
    lines.resize(lines.len().max(number), "");
    lines[number - 1] = line;
    lines.join("\n")
}

#[test]
fn an_alist_gives_its_matrix() {
    let code = Code::parse(HAMMING.as_bytes()).unwrap();
    assert_eq!(code.matrix.rows().collect::<Vec<_>>(), [[0, 1, 3, 4], [0, 2, 3, 5], [1, 2, 3, 6]]);
    assert_eq!(code.encode(&[1, 0, 1, 1]).unwrap(), [1, 0, 1, 1, 0, 1, 0]);
}

#[test]
fn an_alist_that_states_its_field_is_read_if_binary() {
    let rows = |text: &str| {
        let code = Code::parse(text.as_bytes()).unwrap();
        code.matrix.rows().map(<[u32]>::to_vec).collect::<Vec<_>>()
    };
    let binary = with_line(HAMMING, 1, "7 3 2");
    let with_elements = |(at, line): (usize, &str)| {
        let entry = |word| if word == "0" { "0 0 ".to_owned() } else { format!("{word} 1 ") };
        (if at < 4 { line.to_owned() } else { line.split(' ').map(entry).collect() }) + "\n"
    };
    assert_eq!(rows(&binary), rows(HAMMING));
    assert_eq!(
        rows(&binary.lines().enumerate().map(with_elements).collect::<String>()),
        rows(HAMMING)
    );
    // These two begin alike.
    assert_eq!(rows("2 1 2\n1 2\n1 1\n2\n1\n1\n1 2\n"), [[0, 1]]);
    assert_eq!(rows("2 1 2\n1 2\n"), [[1, 2], [0, 3]]);

    let error = Code::parse(with_line(HAMMING, 1, "7 3 64").as_bytes()).unwrap_err().to_string();
    assert!(error.starts_with("line 1: this is an alist over GF(64), and only binary"), "{error}");
}

#[test]
fn a_base_matrix_is_lifted_with_its_punctured_blocks_last() {
    let code = Code::parse(BASE.as_bytes()).unwrap();
    assert_eq!((code.n(), code.k(), code.checks(), code.punctured()), (9, 6, 6, 3));
    let expected = [[0, 10, 5], [2, 3, 6], [1, 11, 3], [0, 4, 7], [2, 9, 4], [1, 5, 8]];
    assert_eq!(code.matrix.rows().collect::<Vec<_>>(), expected);
    let wrapped = Code::parse(with_line(BASE, 2, "3 7 302 -1").as_bytes()).unwrap();
    assert_eq!(wrapped.matrix, code.matrix);
}

#[test]
fn spelling_changes_nothing() {
    for text in [HAMMING, BASE] {
        let expected = Code::parse(text.as_bytes()).unwrap().matrix;
        for (i, bytes) in spellings(text).iter().enumerate() {
            assert_eq!(Code::parse(bytes).map(|code| code.matrix).as_ref(), Ok(&expected), "{i}");
        }
    }
}

#[test]
fn a_malformed_file_gives_its_line_and_cause() {
    let cases = [
        (HAMMING, 1, "7", "expected `bits checks`"),
        (HAMMING, 1, "7 0", "a size from 1"),
        (HAMMING, 1, "7 99999999999999999999", "found \"99999999999999999999\""),
        (HAMMING, 2, "3 four", "found \"four\""),
        (HAMMING, 3, "2 2 2 4 1 1 1", "degree from 0 to 3"),
        (HAMMING, 3, "2 2 2 3 1 1 1 1", "7 bit degrees"),
        (HAMMING, 4, "4 4 3", "add up to 12"),
        (HAMMING, 5, "1 4 0", "check's number from 0 to 3"),
        (HAMMING, 5, "1 -2 0", "found \"-2\""),
        (HAMMING, 5, "1 2.5 0", "found \"2.5\""),
        (HAMMING, 6, "1 1 0", "check 1 is listed twice"),
        (HAMMING, 7, "2 0 0", "lists fewer"),
        (HAMMING, 7, "1 2 3", "lists more"),
        (HAMMING, 13, "1 3 4 7", "check 2 disagrees"),
        (HAMMING, 15, "1", "the file goes on"),
        (BASE, 1, "4 2 0", "a lifting size"),
        (BASE, 2, "0 1 2", "expected 4 shifts, found 3"),
        (BASE, 3, "2 -2 0 0", "a shift from -1"),
        (BASE, 4, "1 0 1", "expected 4 puncturing flags"),
        (BASE, 4, "1 0 2 1", "flag from 0 to 1"),
        (BASE, 5, "1 1 1 1", "the file goes on"),
    ];
    for (text, number, line, cause) in cases {
        for newline in ["\n", "\r\n", "\r"] {
            let text = format!("# a title\n\n{}", with_line(text, number, line));
            let error =
                Code::parse(text.replace('\n', newline).as_bytes()).unwrap_err().to_string();
            let place = format!("line {}: ", number + 2);
            assert!(error.starts_with(&place) && error.contains(cause), "{line}: {error}");
        }
    }
}

#[test]
fn a_truncated_alist_is_refused_where_it_ends() {
    for end in 0..HAMMING.trim_end().len() {
        let text = &HAMMING[..end];
        let Err(CodeError::Malformed { line, .. }) = Code::parse(text.as_bytes()) else {
            panic!("{text:?} is not refused as malformed");
        };
        assert_eq!(line, text.lines().count().max(1), "{text:?}");
    }
}

proptest! {
    #![proptest_config(seeded(500))]

    #[test]
    fn an_alist_reads_back(matrix in matrices(40), checks_first: bool, padded: bool, spelling: prop::sample::Index) {
        let spellings = spellings(&alist(&matrix, checks_first, padded));
        let read = Code::parse(&spellings[spelling.index(spellings.len())]);
        let built = Code::from_matrix(matrix, 0, &CodeLimits::default());
        prop_assert_eq!(read.map(|code| code.matrix), built.map(|code| code.matrix));
    }

    #[test]
    fn a_damaged_file_gives_an_error_or_a_working_code(
        text in prop::sample::select(&[HAMMING, BASE][..]),
        edits in prop::collection::vec(any::<(prop::sample::Index, prop::sample::Index, bool)>(), 1..4),
    ) {
        let mut bytes = text.as_bytes().to_vec();
        for (place, byte, overwrite) in edits {
            let at = place.index(bytes.len());
            bytes.splice(at..at + usize::from(overwrite), [*byte.get(b"0123459 \n-#\0\xff")]);
        }
        match Code::parse(&bytes) {
            Ok(code) => {
                let information = random_bits(code.k(), &mut rng(1));
                prop_assert!(is_codeword(&code, &code.encoder.encode(&code.matrix, &information)));
            }
            Err(CodeError::Malformed { line, .. }) => {
                prop_assert!((1..=bytes.split(|&byte| byte == b'\n').count()).contains(&line));
            }
            Err(error) => prop_assert!(text == BASE, "{error}"),
        }
    }
}
