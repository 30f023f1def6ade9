"""As much of S3 as s3fs needs, on loopback. It answers only requests that carry `KEY`."""

import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote, urlsplit

KEY = "key-of-the-mock-store"


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def _serve(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        status, content = self._answer(body)
        self.send_response(status)
        self.send_header("Content-Length", str(len(content)))
        self.send_header("ETag", '"0"')
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(content)

    do_GET = do_HEAD = do_PUT = do_DELETE = _serve

    def _answer(self, body):
        url = urlsplit(self.path)
        name, _, key = unquote(url.path)[1:].partition("/")
        if f"Credential={KEY}/" not in self.headers.get("Authorization", ""):
            return _error(403, "AccessDenied")
        if self.command == "PUT" and not key:
            self.server.buckets.setdefault(name, {})
            return 200, b""
        if (bucket := self.server.buckets.get(name)) is None:
            return _error(404, "NoSuchBucket")
        if not key:
            return 200, _listing(bucket, dict(parse_qsl(url.query)))
        if self.command == "PUT":
            bucket[key] = body
            return 200, b""
        if self.command == "DELETE":
            bucket.pop(key, None)
            return 204, b""
        if key in bucket and (wanted := self.headers.get("Range")):
            first, last = map(int, wanted.removeprefix("bytes=").split("-"))
            return 206, bucket[key][first : last + 1]
        return (200, bucket[key]) if key in bucket else _error(404, "NoSuchKey")

    def log_message(self, *_):
        pass


def _error(status, code):
    return status, f"<Error><Code>{code}</Code><Message>{code}</Message></Error>".encode()


def _listing(bucket, query):
    prefix = query.get("prefix", "")
    keys = sorted(key for key in bucket if key.startswith(prefix))
    deeper = [key for key in keys if query.get("delimiter") and "/" in key[len(prefix) :]]
    folders = sorted({key[: key.index("/", len(prefix)) + 1] for key in deeper})
    entries = [f"<CommonPrefixes><Prefix>{folder}</Prefix></CommonPrefixes>" for folder in folders]
    entries += [
        f"<Contents><Key>{key}</Key><Size>{len(bucket[key])}</Size></Contents>"
        for key in keys
        if key not in deeper
    ]
    count = f"<KeyCount>{len(entries)}</KeyCount>"
    return f"<ListBucketResult>{count}{''.join(entries)}</ListBucketResult>".encode()


@contextmanager
def mock_s3():
    """Yields the buckets, of which there is one named "models", and a client's environment."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.buckets = {"models": {}}
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        environment = {
            "AWS_ENDPOINT_URL": f"http://127.0.0.1:{server.server_port}",
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_REQUEST_CHECKSUM_CALCULATION": "when_required",  # so bodies come plain
        }
        try:
            yield server.buckets, environment
        finally:
            server.shutdown()
