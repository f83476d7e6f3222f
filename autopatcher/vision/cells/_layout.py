"""What the network's output channels and the rows of a table of boxes mean."""

STRIDE_PX = 8
"""Output (row, column) describes the prepared pixel (8 * row, 8 * column)."""

# The columns of a table of boxes, and the network's channels in the same order.
X, Y, WIDTH, HEIGHT, SCORE, DEFOCUS_UM, HEALTH = range(7)
COLUMNS = 7
CENTRE = slice(X, Y + 1)
SIZE = slice(WIDTH, HEIGHT + 1)

# The network gives the centre as an offset in strides, the size as log(size / USUAL_SIZE_PX),
# the score and the health as logits, and the distance from the cell's equator in DEFOCUS_UNIT_UM.
USUAL_SIZE_PX = 25.0
DEFOCUS_UNIT_UM = 4.0
