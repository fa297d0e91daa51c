"""A model of an 8N1 serial line, with one sample for each step."""


def encode_line(data, period):
    """The period may be a fraction, as a sender's clock is never quite the receiver's."""
    bits = [1, 1] + [bit for byte in data for bit in (0, *[byte >> at & 1 for at in range(8)], 1)] + [1, 1]
    return [bits[int(step / period)] for step in range(int(len(bits) * period))]


def decode_line(samples, period):
    data, at = bytearray(), 1
    while at + 10 * period <= len(samples):
        if samples[at - 1] and not samples[at]:
            bits = [int(samples[at + int((place + 0.5) * period)]) for place in range(10)]
            assert (bits[0], bits[9]) == (0, 1), f"framing error at {at}"
            data.append(sum(bit << place for place, bit in enumerate(bits[1:9])))
            at += int(9.5 * period)
        at += 1
    return bytes(data)
