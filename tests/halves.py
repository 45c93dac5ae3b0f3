"""An algorithm that splits every flow evenly over its two lightest routes."""

from dataclasses import replace

from sidestep import Algorithm


class Halves(Algorithm):
    def route(self, request, view):
        return [replace(route, share=0.5) for route in view.candidates(request, count=2)]
