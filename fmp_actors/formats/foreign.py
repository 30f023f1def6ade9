"""Formats that are not read, each with a way to convert it."""

import re
import zipfile

from fmp_actors.errors import InputError
from fmp_actors.formats.text import File, is_text, open_bytes, open_seekable, open_text, suffix_of

_GDAL = "Convert it with `gdal_translate FILE raster.tif`."
_SHAPES = (
    "Save its neighbours as a GAL file, with GeoDa or in Python: "
    "`libpysal.weights.Queen.from_dataframe(geopandas.read_file(FILE)).to_file('map.gal')`. "
    "Save its table with `ogr2ogr table.csv FILE`, and `-lco GEOMETRY=AS_XY` for points."
)
_RESAVE = "Open it in a spreadsheet, and save it as .xlsx or CSV."
_SAVE_MATRIX = "and save the matrix with `scipy.sparse.save_npz`, or a raster with `numpy.save`."
_NETCDF = (
    "Convert one variable with `gdal_translate NETCDF:FILE:VARIABLE raster.tif`, or in Python pass "
    "`xarray.open_dataset(FILE)[VARIABLE]` to Model.from_raster."
)


def _by_networkx(reading: str) -> str:
    return f"Convert it in Python: `networkx.write_graphml(networkx.{reading}, 'graph.graphml')`."


def _by_pandas(reader: str) -> str:
    return f"Convert it in Python: `pandas.{reader}.to_csv('table.csv', index=False)`."


# Each has a pattern for the first bytes, a name and the advice. The marks are those of file(1).
_BINARY = (
    (rb"CDF[\x01\x02\x05]", "a netCDF file", _NETCDF),
    (
        rb"\x89HDF\r\n",
        "an HDF5 or netCDF-4 file",
        f"{_NETCDF} For a matrix, open it with h5py {_SAVE_MATRIX}",
    ),
    (rb"\x0e\x03\x13\x01", "an HDF4 file", _GDAL),
    (rb"GRIB.{3}[\x01\x02]", "a GRIB file", _GDAL),
    (rb"EHFA_HEADER_TAG", "an ERDAS Imagine raster", _GDAL),
    (rb"\x89PNG", "a PNG image", _GDAL),
    (rb"\xff\xd8\xff", "a JPEG image", _GDAL),
    (rb"\0\0\0\x0cjP  ", "a JPEG 2000 image", _GDAL),
    (rb"DS[BR]B", "a Surfer grid", _GDAL),
    (rb"\0\0\x27\x0a", "a shapefile", _SHAPES),
    (rb"SQLite format 3\0.{52}GP", "a GeoPackage", f"{_SHAPES} For a raster: {_GDAL}"),
    (
        rb"RD[XA][23]\n|X\n\0\0\0[\x02\x03]",
        "an R data file",
        "In R, write a matrix with `Matrix::writeMM`, or neighbours with `spdep::write.nb.gal`. "
        "Write a table with `write.csv`.",
    ),
    (rb"\0\x12\x7b\x50", "a PETSc matrix", "View it with `-mat_view :J.mtx:ascii_matrixmarket`."),
    (
        rb"\x80[\x02-\x05][\x95c}\](]",
        "a Python pickle, which could run code",
        f"If you trust it, load it in Python {_SAVE_MATRIX} A graph can be saved as GraphML.",
    ),
    (rb"\xd0\xcf\x11\xe0", "an old .xls workbook, or one with a password", _RESAVE),
    (rb"ARROW1\0|FEA1.*\0", "a Feather or Arrow table", _by_pandas("read_feather(FILE)")),
    (rb"<stata_dta>", "a Stata table", _by_pandas("read_stata(FILE)")),
    (rb"\$FL[23]@", "an SPSS table", _by_pandas("read_spss(FILE)")),
    (rb"\0{12}\xc2\xea\x81\x60", "a SAS table", _by_pandas("read_sas(FILE)")),
    (
        rb"SQLite format 3\0",
        "an SQLite database",
        "Save a table with `sqlite3 -header -csv FILE 'select * from TABLE' > table.csv`.",
    ),
    (rb"%PDF-\d", "a PDF document", "Copy its table into a spreadsheet, and save that."),
    (rb"BZh[1-9]1AY&SY", "packed by bzip2", "Unpack it with `bunzip2`."),
    (rb"\xfd7zXZ\0", "packed by xz", "Unpack it with `unxz`."),
    (rb"\x28\xb5\x2f\xfd", "packed by Zstandard", "Unpack it with `unzstd`."),
)
# The same for the start of a text. None of these can start a table, an edge list or a matrix.
_TEXT = (
    (r"(<[?!][^>]*>\s*)*<gexf", "a GEXF graph", _by_networkx("read_gexf(FILE)")),
    (r"(<[?!][^>]*>\s*)*<VRTDataset", "a GDAL virtual raster", _GDAL),
    (
        r"((#|Creator |Version ).*\n\s*)*graph\s*\[\s",
        "a GML graph",
        _by_networkx("read_gml(FILE, label='id')"),
    ),
    (r"((%|\*network).*\n\s*)*\*vertices\s+\d", "a Pajek graph", _by_networkx("read_pajek(FILE)")),
    (
        r'((//|#).*\n\s*|/\*[^*]*\*/\s*)*(strict\s+)?(di)?graph(\s+(\w+|"[^"]*"))?\s*\{',
        "a Graphviz DOT graph",
        _by_networkx("nx_pydot.read_dot(FILE)"),
    ),
    (
        r"(c( .*)?\n+)*p (edge|col|sp|max|min) +\d+ +\d+",
        "a DIMACS graph",
        "Make an edge list of it: `awk '/^[ae] /{print $2, $3}' FILE > edges.txt`.",
    ),
    (r">>graph6<<", "a graph6 graph", _by_networkx("read_graph6(FILE)")),
    (r">>sparse6<<", "a sparse6 graph", _by_networkx("read_sparse6(FILE)")),
    (r"LEDA\.GRAPH", "a LEDA graph", _by_networkx("read_leda(FILE)")),
    (r'\{[\s\S]*"(FeatureCollection|Topology)"', "a GeoJSON or TopoJSON map", _SHAPES),
    (
        r'\{\s*"[\s\S]*(?<=")(nodes|links|edges|directed)"\s*:',
        "a graph in JSON",
        _by_networkx("node_link_graph(json.load(open(FILE)))"),
    ),
    (r'\[\s*\{\s*"|\{\s*"[^"]*"\s*:', "JSON", _by_pandas("read_json(FILE)")),
    (r"(<[?!][^>]*>\s*)*<(html|table)[\s>]", "a web page", _by_pandas("read_html(FILE)[0]")),
    (r"(<[?!][^>]*>\s*)*<(Workbook|office:document)\s", "a spreadsheet in XML", _RESAVE),
    (r"(<[?!][^>]*>\s*)*<(kml|gpx)[\s>]", "a KML or GPX map", _SHAPES),
    (r"DSAA\s*\n", "a Surfer grid", _GDAL),
    (r"north:\s*\S+\s+south:", "a GRASS ASCII grid", _GDAL),
    (r"ENVI\s*\n", "the header of an ENVI raster", _GDAL),
    (
        r"# Created by Octave.*\n# name:.*\n# type: sparse",
        "in Octave's text format",
        "In Octave, save it with `save -v7`.",
    ),
)
# Binary formats that have no mark.
_SUFFIXES = {
    ".adf": ("an ESRI binary grid", _GDAL),
    ".bil": ("a band-interleaved raster", _GDAL),
    ".dbf": ("a dBASE table, as shapefiles have", _RESAVE),
    ".dta": ("a Stata table", _by_pandas("read_stata(FILE)")),
    ".flt": ("an ESRI float grid", _GDAL),
    ".hgt": ("an SRTM tile", _GDAL),
    ".swm": ("an ArcGIS weights file", "Convert it to GAL with libpysal.io.open."),
}
# Zip archives, by the name of a file inside. The first that fits wins; None is one that is read.
_ZIPPED = (
    (r".*\.npy|xl/workbook\.xml", None),
    (r"xl/workbook\.bin", ("a binary .xlsb workbook", _RESAVE)),
    (r"content\.xml", ("an OpenDocument file, such as .ods", _RESAVE)),
    (r"Index/.*\.iwa", ("an Apple Numbers file", "Export it from Numbers as .xlsx or CSV.")),
    (r".*\.shp", ("a zipped shapefile", _SHAPES)),
    (r".*", ("a zip archive", "Unpack it, and name the file inside.")),
)
_TAR_MARK = slice(257, 262)  # where POSIX puts "ustar"


def refuse_foreign(path: File) -> None:
    """Raise InputError if the file is of a known format that is not read, and else do nothing."""
    if found := _identify(path):
        raise InputError(f"{path} is {found[0]}, and that format is not read here. {found[1]}")


def _identify(path: File) -> tuple[str, str] | None:
    with open_bytes(path) as file:
        start = file.read(_TAR_MARK.stop)
    if start[_TAR_MARK] == b"ustar" and b"\0" in start:
        return "a tar archive", "Unpack it with `tar xf`, and name the file inside."
    if start.startswith(b"PK\x03\x04"):
        return _identify_archive(path)
    for mark, name, advice in _BINARY:
        if re.match(mark, start, re.DOTALL):
            return name, advice
    if not is_text(path):
        return _SUFFIXES.get(suffix_of(path))
    with open_text(path) as text:
        opening = text.read(1024).lstrip()
    for pattern, name, advice in _TEXT:
        if re.match(pattern, opening, re.IGNORECASE):
            return name, advice
    return None


def _identify_archive(path: File) -> tuple[str, str] | None:
    with open_seekable(path) as (file, _):
        try:
            names = zipfile.ZipFile(file).namelist()
        except (zipfile.BadZipFile, NotImplementedError, ValueError):
            return None  # its reader says that it is damaged
    fitting = (kind for inside, kind in _ZIPPED for name in names if re.fullmatch(inside, name))
    return next(fitting, None)
