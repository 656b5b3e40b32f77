"""Small synthetic observations, written without the code under test."""

import struct
import warnings

import numpy as np
from astropy.io import fits

from weakfield_cli.options.config import resolve_settings
from weakfield_cli.readers import group_files, open_observation
from weakfield_cli.util.errors import WeakFieldWarning

V5 = np.array([-80.0, -40, 40, 80, 227])
V8 = np.array([-120.0, -80, -40, 0, 40, 80, 120, 227])
PHI = np.array([-140.0, -70, 0, 70, 140, 300])
FE5250 = 5250.208
SKY = {
    "CTYPE1": "HPLN-TAN", "CUNIT1": "arcsec", "CRPIX1": 3.5, "CRVAL1": -120.0, "CDELT1": 0.5,
    "CTYPE2": "HPLT-TAN", "CUNIT2": "arcsec", "CRPIX2": 2.0, "CRVAL2": 310.0, "CDELT2": 0.5,
    "DATE-OBS": "2024-10-04T00:31:04.322", "HGLN_OBS": -81.6, "HGLT_OBS": 0.36, "DSUN_OBS": 4.5e10,
}  # fmt: skip


def scene(offsets=V5, shape=(6, 7), width=75.0, seed=0):
    """A (Stokes, wavelength, y, x) cube of a Gaussian line in which no two values are alike."""
    random = np.random.default_rng(seed)
    x = (np.asarray(offsets)[:, None, None] - random.uniform(-5, 5, shape)) / width
    dip = 0.5 * np.exp(-(x**2))
    q, u, v = random.uniform(-0.03, 0.03, (3, *shape))
    stokes = np.array([1 - dip, q * (1 - 2 * x**2) * dip, u * (1 - 2 * x**2) * dip, -v * x * dip])
    return (stokes * random.uniform(0.9, 1.1, shape) + random.normal(0, 1e-4, stokes.shape)).astype("f4")


def write(path, data, cards=(), *extensions):
    fits.HDUList([fits.PrimaryHDU(data, fits.Header(dict(cards))), *extensions]).writeto(path)
    return path


def wavelength_cards(angstroms):
    return {f"WAVELN{n:02d}": value for n, value in enumerate(angstroms, 1)}


def set_card(path, key, image):
    """Overwrite the first card of a keyword with raw text, which astropy would refuse to write."""
    raw = path.read_bytes()
    start = next(n for n in range(0, len(raw), 80) if raw[n : n + 9] == f"{key:8}=".encode())
    path.write_bytes(raw[:start] + image.ljust(80).encode("latin-1")[:80] + raw[start + 80 :])
    return path


def open_all(*paths, **options):
    """Most of these files state no spectral width, which has tests of its own."""
    settings = resolve_settings(options).reading
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The instrument's spectral width is unknown", WeakFieldWarning)
        return [cube for found in group_files(paths) for cube in open_observation(found, settings)]


def open_one(*paths, **options):
    (cube,) = open_all(*paths, **options)
    return cube


def open_unwarned(*paths, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", WeakFieldWarning)
        return open_all(*paths, **options)


def everything(cube):
    return cube.read(0, cube.shape[0])


def assert_holds(cube, data, offsets=V5, line="fe5250", atol=0.0):
    values = everything(cube)
    assert values.dtype == np.dtype("=f4") and values.flags.c_contiguous
    assert values.shape == data.shape and cube.shape == data.shape[2:]
    np.testing.assert_allclose(values, data, rtol=1e-6, atol=atol)
    np.testing.assert_allclose(cube.offsets, offsets, atol=1e-3)
    assert cube.line.name == line


def write_la_palma(path, data, endian="l", datatype="4 (float)", dtype="f4"):
    """`data` is (scan, Stokes, wavelength, y, x)."""
    header = (
        f"stokes=[I,Q,U,V], ns=4 :  datatype={datatype}, dims=3, nx={data.shape[4]}, ny={data.shape[3]}, "
        f"nt={np.prod(data.shape[:3])}, endian={endian}"
    )
    body = data.astype({"l": "<", "b": ">"}[endian] + dtype).tobytes()
    path.write_bytes(header.encode().ljust(512, b"\0") + body)
    return path


def write_idl_save(path, **arrays):
    """An uncompressed IDL save file of float arrays."""
    raw = b"SR\0\4"
    for name, array in arrays.items():
        label = struct.pack(">i", len(name)) + name.upper().encode() + bytes(-len(name) % 4)
        sides = [*array.shape[::-1], *[1] * (8 - array.ndim)]
        description = [4, 20, 8, 4, 4 * array.size, array.size, array.ndim, 0, 0, 8, *sides, 7]
        body = label + struct.pack(f">{len(description)}i", *description) + array.astype(">f4").tobytes()
        raw += struct.pack(">iIIi", 2, len(raw) + 16 + len(body), 0, 0) + body
    path.write_bytes(raw + struct.pack(">iIIi", 6, 0, 0, 0))
    return path


def write_solarnet(path, data, nanometres, drift=1.0, filter_fwhm=None):
    """An SST cube, (scan, Stokes, wavelength, y, x): 0.06″ pixels from (100″, -200″), a scan every 30 s."""
    scans, _, samples, height, width = data.shape
    scan, sample, top, right = np.indices((scans, samples, 2, 2))
    cell = np.stack(
        [
            100 + drift * scan + 0.06 * (width - 1) * right,
            -200 + 0.06 * (height - 1) * top,
            np.asarray(nanometres)[sample],
            36000 + 30 * scan + sample - (samples - 1) / 2,
        ],
        axis=-1,
    )
    name = "HPLN+HPLT+WAVE+TIME"
    columns = [
        fits.Column(name, f"{cell.size}D", dim=str(cell.shape[::-1]).replace(" ", ""), array=cell[None]),
        fits.Column("HPLN-INDEX", "2E", array=[[1, width]]),
        fits.Column("HPLT-INDEX", "2E", array=[[1, height]]),
    ]
    cards = {"CTYPE4": "STOKES", "CRPIX4": 1, "CRVAL4": 1, "CDELT4": 1, "PS1_2": "HPLN-INDEX"}
    cards |= {"PS2_2": "HPLT-INDEX", "DATEREF": "2020-08-07T00:00:00.000000", "INSTRUME": "CRISP"}
    cards |= {"FILTFWHM": filter_fwhm} if filter_fwhm is not None else {}
    kinds = {1: ("HPLN", "arcsec"), 2: ("HPLT", "arcsec"), 3: ("WAVE", "nm"), 5: ("UTC-", "s")}
    for place, (n, (kind, unit)) in enumerate(kinds.items(), 1):
        cards |= {f"CTYPE{n}": f"{kind}-TAB", f"CUNIT{n}": unit, f"CRPIX{n}": 0, f"CRVAL{n}": 0}
        cards |= {f"CDELT{n}": 1, f"PS{n}_0": "WCS-TAB", f"PS{n}_1": name, f"PV{n}_3": place}
    return write(path, data, cards, fits.BinTableHDU.from_columns(columns, name="WCS-TAB"))


HINODE = 6302.08 + 0.021549 * (np.arange(112) - 55.5)


def hinode_counts(height=9, seed=0):
    """Even counts of both iron lines, as (Stokes, y, wavelength), with an I beyond the range of int16."""
    first, second = (scene(1e3 * (HINODE - rest), (height, 1), seed=seed) for rest in (6301.5012, 6302.4936))
    second[0] -= 0.8 * (second[0].max(axis=0) - first[0]) / 0.6
    return 2 * np.round(40_000 * second[..., 0].transpose(0, 2, 1))


def write_slit(folder, counts, index=0, second=0, shift=1, name=None, **cards):
    halved = counts / np.where(shift >= np.array([1, 3, 3, 2]), 2, 1)[:, None, None]
    header = {
        "TELESCOP": "HINODE", "INSTRUME": "SOT/SP", "DATE_OBS": f"2012-07-04T09:52:{second:02d}.884",
        "CRPIX1": 56.5, "CRVAL1": 6302.08, "CDELT1": 0.021549, "CTYPE1": "Wavelength", "CTYPE2": "Solar-Y",
        "CTYPE3": "CCD side", "CTYPE4": "Stokes component", "XCEN": 450 + 0.3 * index, "YCEN": 170.0,
        "XSCALE": 0.297, "YSCALE": 0.32, "SLITINDX": index, "SPBSHFT": shift,
    }  # fmt: skip
    path = folder / (name or f"SP3D20120704_0952{second:02d}.8C.fits")
    return write(path, halved.astype("i4").astype("i2"), header | cards)


def write_hmi(folder, data, name="hmi.S_720s.20160729_000000_TAI.3"):
    """`data` runs from blue to red, and segment 0 is the reddest. NaN becomes BLANK."""
    for parameter, planes in zip("IQUV", data, strict=True):
        for segment, plane in enumerate(planes[::-1]):
            stored = np.where(np.isnan(plane), -(2**31), np.round(plane.astype("f8") * 1e6)).astype("i4")
            cards = SKY | {
                "TELESCOP": "SDO/HMI",
                "INSTRUME": "HMI_COMBINED",
                "CROTA2": 180.01,
                "CRDER1": "nan",
            }
            hdu = fits.CompImageHDU(stored, fits.Header(cards), compression_type="RICE_1")
            hdu.header.update(BSCALE=1e-6, BZERO=0.0, BLANK=-(2**31))
            write(folder / f"{name}.{parameter}{segment}.fits", None, (), hdu)


def write_phi(path, data, release, continuum_first):
    """`data` runs from blue to red. In 2025 the spacecraft recedes at 9.6 km/s, which is 198 mÅ."""
    cards = SKY | {"INSTRUME": "PHI", "TELESCOP": "SOLO/PHI/HRT", "OBSRVTRY": "Solar Orbiter"}
    if release == 2022:
        cards |= {"WAVEMIN": 617.2953, "WAVEMAX": 617.3389, "OBS_VR": -22011.8}
        return write(path, data.transpose(2, 3, 0, 1), cards)
    offsets = -PHI[::-1] if continuum_first else PHI
    cards |= wavelength_cards(6173.3356 * (1 + 9625.9 / 299792458) + offsets / 1e3)
    cards |= {"WAVELNTH": 6173.341, "WAVEUNIT": "angstrom", "OBS_VR": 9625.9}
    return write(path, data.swapaxes(0, 1), cards | {"CONTPOS": 1 if continuum_first else 6})
