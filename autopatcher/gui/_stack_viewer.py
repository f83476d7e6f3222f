"""An image or a focus stack, plane by plane."""

from PyQt5.QtCore import Qt, pyqtSignal
from PyQt5.QtWidgets import QSlider, QVBoxLayout, QWidget

from autopatcher.gui._image_view import ImageView, auto_levels, to_picture
from autopatcher.gui._widgets import label, row
from autopatcher.io.images import ImageStack


class StackViewer(QWidget):
    """The wheel and the slider go through the planes. `view` takes overlays and gives clicks."""

    plane_changed = pyqtSignal(int)

    def __init__(self) -> None:
        super().__init__()
        self.stack: ImageStack | None = None
        self.view = ImageView()
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self.caption = label(role="muted")
        self._levels = (0.0, 1.0)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.view, 1)
        layout.addWidget(row(self.slider, self.caption))
        self.slider.hide()
        self.slider.valueChanged.connect(self._show_plane)
        self.view.scrolled.connect(
            lambda notches: self.slider.setValue(self.plane + (1 if notches > 0 else -1))
        )

    @property
    def plane(self) -> int:
        return self.slider.value()

    def show_stack(self, stack: ImageStack) -> None:
        """From the middle plane, which also sets the contrast for all."""
        count = len(stack.pixels)
        plane = count // 2
        self.stack, self._levels = stack, auto_levels(stack.pixels[plane])
        self.slider.setRange(0, count - 1)
        self.slider.setVisible(count > 1)
        self.slider.setValue(plane)
        self.view.fit()
        self._show_plane()

    def _show_plane(self) -> None:
        if (stack := self.stack) is None:
            return
        count, height, width = stack.pixels.shape
        self.view.show_picture(to_picture(stack.pixels[self.plane], self._levels), stack.pixel_size_um)
        parts = [f"Plane {self.plane + 1} of {count}"] if count > 1 else []
        if stack.z_step_um and count > 1:
            parts.append(f"z {(stack.origin_um or (0, 0, 0))[2] + self.plane * stack.z_step_um:.1f} µm")
        parts.append(f"{width} × {height} px, {8 * stack.pixels.itemsize}-bit")
        self.caption.setText(" · ".join(parts + ["SIMULATED"] * stack.simulated))
        self.plane_changed.emit(self.plane)
