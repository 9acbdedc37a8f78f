id: phaserx_dvbs2_receiver
label: DVB-S2 Receiver (phaserx)
category: '[phaserx]'
flags: [python]

parameters:
  - { id: server, label: Server, dtype: string, default: '127.0.0.1:50051' }
  - { id: samples_per_symbol, label: Samples/Symbol, dtype: real, default: '2' }
  - { id: gold_code, label: Gold Code, dtype: int, default: '0', hide: part }
  - { id: stream_id, label: Stream ID, dtype: raw, default: None, hide: part }
  - { id: live, label: Live, dtype: bool, default: 'True' }
  - { id: frame_deadline_ms, label: Frame Deadline (ms), dtype: raw, default: None, hide: part }
  - { id: token_file, label: Token File, category: Security, dtype: file_open, hide: part }
  - { id: tls_ca, label: Trusted Certificates, category: Security, dtype: file_open, hide: part }
  - { id: tls_cert, label: Client Certificate, category: Security, dtype: file_open, hide: part }
  - { id: tls_key, label: Client Key, category: Security, dtype: file_open, hide: part }
  - { id: tls_server_name, label: Server Name, category: Security, dtype: string, hide: part }

inputs:
  - { domain: stream, dtype: complex }

outputs:
  - { domain: stream, dtype: byte, label: ts }
  - { domain: message, id: frames, optional: true }

asserts:
  - ${ samples_per_symbol == 1 or 1.1 <= samples_per_symbol <= 1000 }
  - ${ 0 <= gold_code <= 262141 }

templates:
  imports: import gr_phaserx
  make: |-
    gr_phaserx.dvbs2_receiver(
        ${server},
        ${samples_per_symbol},
        gold_code=${gold_code},
        stream_id=${stream_id},
        live=${live},
        frame_deadline_ms=${frame_deadline_ms},
        token_file=${token_file},
        tls_ca=${tls_ca},
        tls_cert=${tls_cert},
        tls_key=${tls_key},
        tls_server_name=${tls_server_name},
    )

documentation: |-
  Decodes DVB-S2 on a phaserx server, which finds the timing, the carrier, the MODCOD and the noise.

  in: samples at any level, straight from the radio.
  ts: the transport stream, as bytes.
  frames: a PDU for every frame, with its outcome and measurements, and its BBFRAME if it decoded.

  Stream ID: which of several transport streams to give. None takes the first.
  Live: the radio is never held back, and the block reconnects. Turn it off for a file that is not throttled.
  Frame Deadline: a frame that takes longer is given up.

file_format: 1
