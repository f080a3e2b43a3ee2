"""uvicorn's HTTP protocol, with its one refusal worded as a problem like any other."""

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from app.runtime.problems import MEDIA_TYPE, Kind, ProblemError


class Protocol(HttpToolsProtocol):
    def send_400_response(self, msg: str) -> None:
        body = ProblemError(
            Kind.UNREADABLE, "The request is not valid HTTP. Check its first line and headers."
        ).to_json()
        head = f"HTTP/1.1 400 Bad Request\r\ncontent-type: {MEDIA_TYPE}\r\ncontent-length: {len(body)}\r\n"
        self.transport.write(f"{head}connection: close\r\n\r\n".encode() + body)
        self.transport.close()
