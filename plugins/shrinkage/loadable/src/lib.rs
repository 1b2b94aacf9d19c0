//! The `shrinkage` family as a loadable plugin.

csample_api::export_plugin!(csample_shrinkage::KINDS);
