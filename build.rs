//! Gives the plugin its release date, and the names that a packager may override.

fn main() {
    #[cfg(feature = "plugin")]
    {
        gst_plugin_version_helper::info();
        default_for("RSVDEC_PACKAGE_NAME", env!("CARGO_PKG_NAME"));
        default_for("RSVDEC_PACKAGE_ORIGIN", "Unknown package origin");
    }
}

/// `plugin_define!` takes only literals, so the crate cannot choose between a variable and its default.
#[cfg(feature = "plugin")]
fn default_for(variable: &str, default: &str) {
    if std::env::var_os(variable).is_none() {
        println!("cargo::rustc-env={variable}={default}");
    }
}
