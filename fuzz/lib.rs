//! What the fuzz targets share.

mod case;

pub use case::Case;
use gstrsvdec::codec::{Edition, Limits, Matrix, Picture, Settings, dsv2};

/// From about this many luma samples on, a Theora or VP3 picture is shared between threads.
const LARGE_AREA: u32 = 100_000;

/// An input is over after this many luma samples, or tiny packets of huge pictures would time out.
const MOST_SAMPLES: usize = 1 << 23;

/// Most inputs get one thread and small pictures, for many runs a second. One that states a large size
/// gets three threads and up to 1920 x 1088, well past the size from which DSV2 shares its painting.
pub fn settings(case: &Case) -> Settings {
    let is_large = u32::from(case.size.0) * u32::from(case.size.1) >= LARGE_AREA;
    let (threads, area) = if is_large { (3, 1 << 21) } else { (1, 1 << 17) };
    Settings::default().with_threads(threads).with_limits(Limits::default().with_max_area(area))
}

/// The input's pictures, up to [`MOST_SAMPLES`].
pub fn pictures(case: &Case, settings: &Settings) -> impl Iterator<Item = Picture> {
    let mut samples = 0;
    case.pictures(settings).take_while(move |picture| {
        let (width, height) = picture.format().plane_size(0);
        samples += width * height;
        samples <= MOST_SAMPLES
    })
}

/// The same, but every third stays in use for a while, so that canvases come back at various ages.
pub fn recycled_pictures(case: &Case, settings: &Settings) -> impl Iterator<Item = Picture> {
    let mut held = None;
    pictures(case, settings).enumerate().map(move |(number, picture)| {
        if number % 3 == 2 {
            held.replace(picture.clone());
        }
        picture
    })
}

/// Decodes the input with one of `codecs`, and keeps a copy of each plane up to date.
pub fn decode(bytes: &[u8], codecs: &[u8]) {
    let Some(case) = Case::from_bytes(bytes) else { return };
    let case = Case { codec: codecs[usize::from(case.codec) % codecs.len()], ..case };
    let mut copies = <[(Vec<u8>, Edition); 3]>::default();
    for picture in recycled_pictures(&case, &settings(&case)) {
        for (plane, (copy, held)) in picture.planes().iter().zip(&mut copies) {
            copy.resize(plane.width() * plane.height(), 0);
            plane.copy_to(copy, plane.width(), held);
            assert!(copy.chunks(plane.width()).eq(plane.rows()), "the copy is stale");
        }
        let (width, height) = picture.format().plane_size(0);
        if picture.format().matrix == Some(Matrix::Bc2) {
            dsv2::bc2_to_rgb(&picture, &mut vec![0; 3 * width * height], 3 * width);
        }
    }
}
