"""How `pixyhw lsp` ends."""

import json
import subprocess
from itertools import takewhile

import pytest

from tests.support.command import COMMAND, environment

START = [{"id": 1, "method": "initialize", "params": {"capabilities": {}}}, {"method": "initialized", "params": {}}]
SHUTDOWN, EXIT = {"id": 2, "method": "shutdown"}, {"method": "exit"}


def send(server, message):
    """Waits for the answer, if the message is a request."""
    body = json.dumps({"jsonrpc": "2.0", **message}).encode()
    server.stdin.write(b"Content-Length: %d\r\n\r\n%s" % (len(body), body))
    server.stdin.flush()
    if "id" in message:
        length, *_ = takewhile(bytes.strip, server.stdout)
        assert json.loads(server.stdout.read(int(length.split()[1])))["id"] == message["id"]


@pytest.mark.parametrize(("ending", "status"), [([SHUTDOWN, EXIT], 0), ([EXIT], 1), ([], 1)])
def test_the_status_says_whether_it_was_shut_down(tmp_path, ending, status):
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen([COMMAND, "lsp"], cwd=tmp_path, env=environment(), **pipes) as server:
        for message in START + ending:
            send(server, message)
        if not ending:
            server.stdin.close()
        try:
            assert (server.wait(60), server.stderr.read()) == (status, b"")
        finally:
            server.kill()
