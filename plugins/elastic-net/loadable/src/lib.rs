//! The `elastic-net` family as a loadable plugin.

csample_api::export_plugin!(csample_elastic_net::KINDS);
