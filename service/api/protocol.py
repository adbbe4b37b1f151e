"""uvicorn's HTTP protocol, with a limit on a request's line and headers; it has none of its own."""

from uvicorn.protocols.http.httptools_impl import STATUS_LINE, HttpToolsProtocol

from service.api.problems import problem

MAX_HEAD_BYTES = 64 * 1024
_PIECE_BYTES = 4096
# Closing with bytes unread would reset the connection before the client has the answer.
_LINGER_S = 2


class LimitedProtocol(HttpToolsProtocol):
    # Since the last byte of a body, or the start; so a chunked body's trailers count too.
    _head_bytes, _is_in_body, _is_refused = 0, False, False

    def data_received(self, data: bytes) -> None:
        start = 0
        while start < len(data) and not (self._is_refused or self.transport.is_closing()):
            piece = data[start : start + (MAX_HEAD_BYTES if self._is_in_body else _PIECE_BYTES)]
            start += len(piece)
            self._head_bytes += len(piece)
            self._is_in_body = False
            super().data_received(piece)
            if self._head_bytes >= MAX_HEAD_BYTES:
                self._refuse()

    def on_headers_complete(self) -> None:
        self._head_bytes = 0
        super().on_headers_complete()

    def on_body(self, body: bytes) -> None:
        self._head_bytes, self._is_in_body = 0, True
        super().on_body(body)

    def on_message_complete(self) -> None:
        self._head_bytes, self._is_in_body = 0, False
        super().on_message_complete()

    def _refuse(self) -> None:
        self._is_refused = True
        if self.cycle is not None and not self.cycle.response_complete:
            return self.transport.close()
        detail = f"The request's line and headers are larger than the limit of {MAX_HEAD_BYTES // 1024} KiB."
        answer = problem(431, detail, headers={"Connection": "close"})
        headers = b"".join(b"%b: %b\r\n" % header for header in answer.raw_headers)
        self.transport.write(STATUS_LINE[431] + headers + b"\r\n" + answer.body)
        self.loop.call_later(_LINGER_S, self.transport.close)
