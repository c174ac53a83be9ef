//! Lists the streams, which are built into the program because WebAssembly has no files.

use std::path::Path;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let data = Path::new(&std::env::var("CARGO_MANIFEST_DIR")?).with_file_name("data");
    println!("cargo::rerun-if-changed={}", data.display());
    let mut entries = Vec::new();
    for folder in ["theora", "vp3", "asv", "dsv2"] {
        for entry in data.join(folder).read_dir()? {
            let path = entry?.path();
            let (name, sums) = (path.strip_prefix(&data)?, format!("{}.md5", path.display()));
            let can_be_read = ["ogv", "avi", "dsv"].iter().any(|kind| path.extension() == Some(kind.as_ref()));
            if can_be_read && Path::new(&sums).exists() {
                entries.push(format!("({name:?}, include_bytes!({path:?}), include_str!({sums:?})),\n"));
            }
        }
    }
    entries.sort();
    Ok(std::fs::write(Path::new(&std::env::var("OUT_DIR")?).join("streams.rs"), format!("&[{}]", entries.concat()))?)
}
