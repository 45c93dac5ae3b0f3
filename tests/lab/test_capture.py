from sidestep.lab.capture import decode

# VLAN 5, labels 16001 and 77, then UDP from 10.0.0.1:40000 to 10.0.0.3:5201.
FRAME = bytes.fromhex(
    "020000000003 020000000001 8100 0005 8847 03e81040 0004d140"
    "4500001c 00000000 40110000 0a000001 0a000003 9c40 1451 0008 0000"
)


def test_tags_labels_and_the_packet_below_them_are_decoded():
    frame = decode(FRAME)
    assert (frame.vlans, frame.labels, frame.ethertype) == ((5,), (16001, 77), 0x8847)
    assert (frame.source, frame.destination, frame.protocol) == ("10.0.0.1", "10.0.0.3", "udp")
    assert (frame.source_port, frame.destination_port) == (40000, 5201)


def test_a_frame_cut_short_yields_only_what_it_holds():
    for size in range(len(FRAME)):
        frame = decode(FRAME[:size])
        assert frame.labels == (16001, 77)[: max(size - 18, 0) // 4]
        assert (frame.source is None) == (size < 46)
