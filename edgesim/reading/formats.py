"""The formats of dates, and the formats of files that we recognise but do not read."""

from pathlib import Path

from edgesim.basics.errors import InputError

DATE_ORDERS = ("mdy", "dmy", "ymd")
"""The orders of month, day and year that `date_order` takes."""
_TO_CSV = "and write a CSV file with pandas.DataFrame(...).to_csv"
_UNPACK = "Unpack it. Only gzip is read as it is."
_UNREAD = (
    (b"MATLAB ", "a MATLAB .mat file", f"Load it with scipy.io.loadmat, {_TO_CSV}."),
    (b"\x89HDF", "an HDF5 file", f"Load it with h5py or pandas.read_hdf, {_TO_CSV}."),
    (b"\x93NUMPY", "a NumPy .npy file", f"Load it with numpy.load, {_TO_CSV}."),
    (b"ARROW1", "a Feather file", "Convert it with pandas.read_feather(...).to_parquet."),
    (b"SQLite format", "an SQLite database", "Export a table with pandas.read_sql(...).to_csv."),
    (b"\xd0\xcf\x11\xe0", "an old or locked Excel file", "Save it as .xlsx or CSV."),
    (b"%PDF-", "a PDF document", "Copy its table into a spreadsheet, and save that as CSV."),
    (b"\xfd7zXZ", "packed with xz", _UNPACK),
    (b"\x28\xb5\x2f\xfd", "packed with zstd", _UNPACK),
    (b"7z\xbc\xaf", "a 7z archive", _UNPACK),
    (b"Rar!\x1a", "a RAR archive", _UNPACK),
    *((b"BZh%d1AY" % level, "packed with bzip2", _UNPACK) for level in range(1, 10)),
    *(
        (start, "a Python pickle", f"If you trust it, load it with pickle, {_TO_CSV}.")
        for start in (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05")
    ),
    *(
        (start, "a packet capture", "Export its throughput as CSV, with tshark for instance.")
        for start in (b"\xd4\xc3\xb2\xa1", b"\xa1\xb2\xc3\xd4", b"\n\r\r\n\x1c\0")
    ),
)


def _refusal(path: Path, what: str, remedy: str) -> InputError:
    return InputError(f"{path}: is {what}, which edgesim does not read. {remedy}")


def refuse_unread_format(data: bytes, path: Path) -> None:
    for start, what, remedy in _UNREAD:
        if data.startswith(start):
            raise _refusal(path, what, remedy)
    if data[257:262] == b"ustar":
        raise _refusal(path, "a tar archive", _UNPACK)
    if path.suffix.lower() == ".mat" and b"\0" in data[:20]:  # version 4 has no mark
        raise _refusal(path, *_UNREAD[0][1:])


def refuse_other_archive(names: list[str], path: Path) -> None:
    """`names` are those in a zip file, which we only read if it is an xlsx workbook."""
    if "content.xml" in names:
        raise _refusal(path, "an OpenDocument file", "Save it as .xlsx or CSV.")
    if any(name.endswith(".npy") for name in names):
        raise _refusal(path, "a NumPy .npz file", f"Load it with numpy.load, {_TO_CSV}.")
    if not any(name.startswith("xl/") for name in names):
        raise _refusal(path, "a zip archive", _UNPACK)
