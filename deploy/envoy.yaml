# Envoy in front of any number of phaserx servers. Compose and Kubernetes both use this file:
# in each, the name `phaserx` resolves to every replica.
admin:
  address:
    socket_address: { address: 127.0.0.1, port_value: 9901 }

overload_manager:
  resource_monitors:
    - name: envoy.resource_monitors.global_downstream_max_connections
      typed_config:
        "@type": type.googleapis.com/envoy.extensions.resource_monitors.downstream_connections.v3.DownstreamConnectionsConfig
        max_active_downstream_connections: 1024

static_resources:
  listeners:
    - name: grpc
      address:
        socket_address: { address: 0.0.0.0, port_value: 50051 }
      filter_chains:
        - filters:
            - name: envoy.filters.network.http_connection_manager
              typed_config:
                "@type": type.googleapis.com/envoy.extensions.filters.network.http_connection_manager.v3.HttpConnectionManager
                stat_prefix: phaserx
                codec_type: HTTP2
                # A stream lasts as long as its signal. The server ends idle ones itself.
                stream_idle_timeout: 0s
                # Small windows pass backpressure on to the sender. The connection's is the larger,
                # so that one stalled stream cannot starve its siblings.
                http2_protocol_options: &http2
                  max_concurrent_streams: 64
                  initial_stream_window_size: 1048576
                  initial_connection_window_size: 67108864
                  connection_keepalive: { interval: 30s, timeout: 10s }
                # A request that outgrows its buffer while it waits for a retry gets 507, which gRPC
                # would call UNKNOWN. What it lacked was a server.
                local_reply_config:
                  mappers:
                    - filter:
                        status_code_filter:
                          comparison:
                            op: EQ
                            value: { default_value: 507, runtime_key: phaserx.retry_buffer_full }
                      status_code: 503
                route_config:
                  virtual_hosts:
                    - name: phaserx
                      domains: ["*"]
                      routes:
                        # A frame is stateless, so another replica can take it at any point.
                        - match:
                            safe_regex:
                              regex: '/phaserx\.v1\.ReceiverService/(DecodeFrame|Detect|Encode)'
                          # A retry needs the whole request, which may be 16 MiB.
                          request_body_buffer_limit: 17825792
                          route:
                            cluster: phaserx
                            timeout: 60s
                            retry_policy:
                              retry_on: connect-failure,refused-stream,reset,unavailable,retriable-headers
                              # A busy server sends this. A request that is too large is so anywhere.
                              retriable_headers:
                                - { name: grpc-retry-pushback-ms, present_match: true }
                              num_retries: 3
                              retry_host_predicate: &another_replica
                                - name: envoy.retry_host_predicates.previous_hosts
                                  typed_config:
                                    "@type": type.googleapis.com/envoy.extensions.retry.host.previous_hosts.v3.PreviousHostsPredicate
                              host_selection_retry_max_attempts: 5
                        # A stream holds its lock in one replica, so it moves only before it starts.
                        - match: { prefix: / }
                          # Samples pile up while Envoy waits to retry: keep room, and wait little.
                          request_body_buffer_limit: 17825792
                          route:
                            cluster: phaserx
                            timeout: 0s
                            retry_policy:
                              retry_on: connect-failure,refused-stream,unavailable
                              num_retries: 3
                              retry_back_off: { base_interval: 0.001s }
                              retry_host_predicate: *another_replica
                              host_selection_retry_max_attempts: 5
                http_filters:
                  - name: envoy.filters.http.router
                    typed_config:
                      "@type": type.googleapis.com/envoy.extensions.filters.http.router.v3.Router

  clusters:
    - name: phaserx
      type: STRICT_DNS
      dns_lookup_family: V4_PREFERRED
      # A replica that has left DNS is about to drain, however healthy it is.
      ignore_health_on_host_removal: true
      connect_timeout: 1s
      # A hard frame costs many times an easy one, so taking turns would be unfair.
      lb_policy: LEAST_REQUEST
      load_assignment:
        cluster_name: phaserx
        endpoints:
          - lb_endpoints:
              - endpoint:
                  address:
                    socket_address: { address: phaserx, port_value: 50051 }
      health_checks:
        - grpc_health_check: {}
          interval: 1s
          no_traffic_interval: 1s
          timeout: 2s
          unhealthy_threshold: 2
          healthy_threshold: 1
      # When a replica dies all its frames are retried at once. The default allows three.
      circuit_breakers:
        thresholds:
          - max_retries: 1024
      typed_extension_protocol_options:
        envoy.extensions.upstreams.http.v3.HttpProtocolOptions:
          "@type": type.googleapis.com/envoy.extensions.upstreams.http.v3.HttpProtocolOptions
          explicit_http_config:
            http2_protocol_options: *http2
