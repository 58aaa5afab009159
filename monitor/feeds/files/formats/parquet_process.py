"""A program that turns Parquet into Arrow's stream format. It is run by its path, and imports nothing of ours.

It writes one byte when it is ready. Then it reads one file after another from its input, each after its
length, and answers each in the same way. Its argument is the most bytes that one may unpack to;
of one that has more it gives only a greater length.
"""

import io
import sys

from arro3.core import Table
from arro3.io import read_parquet, write_ipc_stream


def main() -> None:
    source, sink, most = sys.stdin.buffer, sys.stdout.buffer, int(sys.argv[1])
    sink.write(b"+")
    sink.flush()
    while length := int.from_bytes(source.read(8)):
        reader, batches, size = read_parquet(io.BytesIO(source.read(length))), [], 0
        schema = reader.schema
        for batch in reader:
            batches.append(batch)
            if (size := size + batch.nbytes) > most:
                sink.write(size.to_bytes(8))
                return
        write_ipc_stream(Table.from_batches(batches, schema=schema), answer := io.BytesIO(), compression=None)
        sink.writelines([answer.tell().to_bytes(8), answer.getbuffer()])
        sink.flush()


if __name__ == "__main__":
    main()
