"""An observation of many files holds few of them open."""

import gzip

import numpy as np
import psutil
import pytest
from astropy.io import fits
from readers import samples
from readers.samples import everything, open_one, scene, write


def pack(folder, is_tiled, is_gzipped):
    for path in list(folder.iterdir()):
        if is_tiled:
            data, header = fits.getdata(path, header=True, memmap=False)
            path.unlink()
            write(path, None, (), fits.CompImageHDU(data, header))
        if is_gzipped:
            path.with_name(f"{path.name}.gz").write_bytes(gzip.compress(path.read_bytes(), 1))
            path.unlink()


def read_counting_descriptors(folder, **options):
    before = psutil.Process().num_fds()
    cube = open_one(folder, **options)
    return everything(cube), psutil.Process().num_fds() - before


@pytest.mark.parametrize(("is_tiled", "is_gzipped"), [(False, True), (True, False), (True, True)])
def test_hinode_scan(tmp_path, is_tiled, is_gzipped):
    slits = [samples.hinode_counts(2, seed) for seed in range(8)]
    for index, counts in enumerate(slits):
        samples.write_slit(tmp_path, counts, index, index)
    pack(tmp_path, is_tiled, is_gzipped)
    values, held = read_counting_descriptors(tmp_path, window="-400:400")
    np.testing.assert_array_equal(values, np.transpose(slits, (1, 3, 2, 0))[:, 57:94])
    assert held <= 1


def test_gzipped_hmi_segments(tmp_path):
    data = scene(np.linspace(-172, 172, 6), (2, 3))
    samples.write_hmi(tmp_path, data)
    pack(tmp_path, is_tiled=False, is_gzipped=True)
    values, held = read_counting_descriptors(tmp_path)
    np.testing.assert_allclose(values, data, atol=1e-6)
    assert held <= 1
