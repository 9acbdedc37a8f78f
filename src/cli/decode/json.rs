//! `--json`: the API's answers in protobuf's JSON form, less the fields that other flags write.

use std::sync::LazyLock;

use prost::Message;
use prost_reflect::prost_types::FileDescriptorSet;
use prost_reflect::{DescriptorPool, DynamicMessage, MessageDescriptor, SerializeOptions};

use crate::proto::{DESCRIPTORS, DecodeResponse};
use crate::text::printable_json;

const BULKY_FIELDS: [(&str, &[&str]); 3] = [
    ("Spectrum", &["power_db"]),
    ("DecodeResponse", &["transport_stream", "ip_packets"]),
    (
        "FrameResult",
        &["bits", "information_positions", "phase_rad", "precision_per_rad2", "llrs", "scatter"],
    ),
];

/// `DecodeResponse` without its bulky fields, which then read as unknown ones and are not printed.
static SLIM_RESPONSE: LazyLock<MessageDescriptor> = LazyLock::new(|| {
    let mut api = FileDescriptorSet::decode(DESCRIPTORS).expect("build.rs compiled it");
    for message in api.file.iter_mut().flat_map(|file| &mut file.message_type) {
        if let Some((_, bulky)) = BULKY_FIELDS.iter().find(|(name, _)| *name == message.name()) {
            message.field.retain(|field| !bulky.contains(&field.name()));
        }
    }
    let pool = DescriptorPool::from_file_descriptor_set(api).expect("it is still a valid API");
    pool.get_message_by_name("phaserx.v1.DecodeResponse").expect("it is in the API")
});

pub(super) fn line(response: &DecodeResponse) -> Vec<u8> {
    let mut message = DynamicMessage::new(SLIM_RESPONSE.clone());
    message.transcode_from(response).expect("both types come from one descriptor");
    let options = SerializeOptions::new()
        .use_proto_field_name(true)
        .skip_default_fields(false)
        .stringify_64_bit_integers(false);
    let mut writer = serde_json::Serializer::new(Vec::new());
    message.serialize_with_options(&mut writer, &options).expect("memory takes any JSON");
    let json = String::from_utf8(writer.into_inner()).expect("JSON is UTF-8");
    (printable_json(&json).into_owned() + "\n").into_bytes()
}
