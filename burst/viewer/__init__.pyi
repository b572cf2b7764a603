from ._server import serving as serving
