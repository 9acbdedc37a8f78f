//! Other people's matrix files, in `../shared/public/codes`.

use std::path::PathBuf;

use super::*;
use crate::ldpc::fixture::NoisyCodeword;
use crate::simd;

/// Each file's n, k and checks, and an Es/N0 at which it corrects errors with ease.
const FILES: [(&str, [usize; 3], f32); 10] = [
    ("aff3ct_10GBPS-ETHERNET_1723_2048.alist", [2048, 1723, 384], 7.0),
    ("aff3ct_AR4JA_4096_8192.qc", [8192, 4096, 6144], 2.0),
    ("aff3ct_CCSDS_64_128.alist", [128, 64, 64], 6.0),
    ("aff3ct_DEBUG_6_3.alist", [6, 3, 3], 9.0),
    ("aff3ct_DVB-S2_64800x32400.alist", [64_800, 32_400, 32_400], 1.3),
    ("aff3ct_MACKAY_504_1008.alist", [1008, 504, 504], 3.5),
    ("commpy_96.3.963.txt", [96, 50, 48], 6.5),
    ("derived_4000x2000_3_6.alist", [4000, 2000, 2000], 2.5),
    ("ereiss_PegReg4000.alist", [4000, 2000, 2000], 2.5),
    ("gnuradio_n_0100_k_0042_gap_02.alist", [100, 42, 58], 6.0),
];

fn folder() -> PathBuf {
    [env!("CARGO_MANIFEST_DIR"), "../shared/public/codes"].iter().collect()
}

fn load(name: &str) -> Code {
    let bytes = std::fs::read(folder().join(name)).unwrap();
    Code::parse(&bytes).unwrap_or_else(|error| panic!("{name}: {error}"))
}

#[test]
#[ignore = "needs ../shared"]
fn every_shared_file_loads_encodes_and_decodes() {
    let mut decoder = Decoder::new(simd::level());
    for (name, sizes, esn0_db) in FILES {
        let code = load(name);
        assert_eq!([code.n(), code.k(), code.checks()], sizes, "{name}");
        let (mut rng, mut corrected) = (rng(1), 0);
        for _ in 0..(2000 / code.n()).max(4) {
            let frame = NoisyCodeword::new(&code, esn0_db, &mut rng);
            let (codeword, progress) = decode(&mut decoder, &code, &frame.llrs, 50);
            assert!(progress.unsatisfied == 0 && codeword == frame.codeword, "{name}");
            corrected += progress.iterations.min(1);
        }
        assert!(corrected > 0, "{name}: no frame had an error");
    }
}

#[test]
#[ignore = "needs ../shared"]
fn shared_files_of_one_code_agree() {
    assert_eq!(load("ereiss_PegReg4000.alist").matrix, load("derived_4000x2000_3_6.alist").matrix);
    let (theirs, ours) = (load(FILES[4].0), Code::builtin("dvbs2-1/2").unwrap());
    let information = random_bits(ours.k(), &mut rng(1));
    assert!(theirs.encode(&information) == ours.encode(&information));
}
