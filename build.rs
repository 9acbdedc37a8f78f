//! Generates the gRPC types from proto/, without `protoc`.

fn main() {
    println!("cargo::rerun-if-changed=proto");
    #[cfg(feature = "grpc")]
    generate().expect("the API compiles");
}

#[cfg(feature = "grpc")]
fn generate() -> Result<(), Box<dyn std::error::Error>> {
    use std::path::PathBuf;
    use std::{env, fs};

    let out = PathBuf::from(env::var("OUT_DIR")?);
    let mut compiler = protox::Compiler::new(["proto"])?;
    compiler.include_source_info(true).include_imports(true);
    compiler.open_file("phaserx/v1/service.proto")?;
    fs::write(out.join("descriptors.bin"), compiler.encode_file_descriptor_set())?;

    tonic_prost_build::configure()
        .build_client(false)
        .build_server(false)
        .bytes(".")
        .boxed(".phaserx.v1.DecodeRequest.kind.config")
        .boxed(".phaserx.v1.DecodeResponse.kind.result")
        .type_attribute(".", "#[non_exhaustive]")
        // Its variants are public, and cannot be boxed now.
        .enum_attribute(".phaserx.v1.Config.format", "#[allow(clippy::large_enum_variant)]")
        .compile_fds(compiler.file_descriptor_set())?;

    // The client's stub goes into a file of its own, so that the messages can be public without it.
    fs::create_dir_all(out.join("stubs"))?;
    tonic_prost_build::configure()
        .build_server(false)
        .build_transport(false)
        .extern_path(".phaserx.v1", "crate::proto")
        .out_dir(out.join("stubs"))
        .compile_fds(compiler.file_descriptor_set())?;
    Ok(())
}
