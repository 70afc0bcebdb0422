"""XDF, written from its specification. Unnamed streams are s1, s2 and so on."""

import struct


def xdf_bytes(*streams, names=()):
    """Lay out streams of (type, rate, description, times, rows)."""

    def chunk(tag, content):
        return struct.pack("<BIH", 4, len(content) + 2, tag) + content

    content = b"XDF:" + chunk(1, b"<info><version>1.0</version></info>")
    for number, (kind, rate, description, times_s, rows) in enumerate(streams, 1):
        name = names[number - 1] if number <= len(names) else f"s{number}"
        is_text = isinstance(rows[0][0], str)
        info = (
            f"<info><name>{name}</name><type>{kind}</type><nominal_srate>{rate}</nominal_srate>"
            f"<channel_count>{len(rows[0])}</channel_count><desc>{description}</desc>"
            f"<channel_format>{'string' if is_text else 'double64'}</channel_format></info>"
        )
        samples = struct.pack("<IBI", number, 4, len(rows))
        for time_s, row in zip(times_s, rows, strict=True):
            samples += struct.pack("<Bd", 8, time_s)
            samples += _text(row[0]) if is_text else row.tobytes()
        content += chunk(2, struct.pack("<I", number) + info.encode()) + chunk(3, samples)
    return content


def labelled(*names):
    """Return the description of a stream's channels."""
    return (
        f"<channels>{''.join(f'<channel><label>{n}</label></channel>' for n in names)}</channels>"
    )


def _text(marker):
    """Encode a string sample: the size of its length field, its length in bytes, and UTF-8."""
    return bytes([1, len(marker.encode())]) + marker.encode()
