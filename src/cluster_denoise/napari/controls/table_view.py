"""Show a pandas table."""

from typing import Any

import pandas as pd
from qtpy.QtCore import QAbstractTableModel, Qt, Signal  # type: ignore[attr-defined]
from qtpy.QtWidgets import QTableView


class _Model(QAbstractTableModel):
    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        self.table = pd.DataFrame()

    def rowCount(self, _parent: Any = None) -> int:
        return len(self.table)

    def columnCount(self, _parent: Any = None) -> int:
        return len(self.table.columns)

    def data(self, index: Any, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        if role != Qt.ItemDataRole.DisplayRole:
            return None
        value = self.table.iloc[index.row(), index.column()]
        return f"{value:.0f}" if value % 1 == 0 or abs(value) >= 1e4 else f"{value:.4g}"

    def headerData(
        self, section: int, orientation: Any, role: int = Qt.ItemDataRole.DisplayRole
    ) -> Any:
        is_title = role == Qt.ItemDataRole.DisplayRole and orientation == Qt.Orientation.Horizontal
        return str(self.table.columns[section]) if is_title else None

    def sort(self, column: int, order: Any = Qt.SortOrder.AscendingOrder) -> None:
        if 0 <= column < len(self.table.columns):
            is_rising = order == Qt.SortOrder.AscendingOrder
            self.show(self.table.sort_values(self.table.columns[column], ascending=is_rising))

    def show(self, table: pd.DataFrame) -> None:
        self.beginResetModel()
        self.table = table
        self.endResetModel()


class TableView(QTableView):
    """A table of numbers, whose rows can be sorted and selected."""

    #: A row has become the current one. It carries that row, by its columns' names.
    chosen = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self._model = _Model(self)
        self.setModel(self._model)
        self.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        self.setMinimumHeight(130)
        header: Any = self.horizontalHeader()
        header.setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        header.setResizeContentsPrecision(20)
        self.setSortingEnabled(True)
        rows: Any = self.verticalHeader()
        rows.hide()
        rows.setDefaultSectionSize(self.fontMetrics().height() + 6)
        selection: Any = self.selectionModel()
        selection.currentRowChanged.connect(self._choose)

    def show_table(self, table: pd.DataFrame) -> None:
        """Show this table in place of the last."""
        self._model.show(table)
        self.resizeColumnsToContents()

    def selected(self, column: str) -> list[Any]:
        """Return a column's values in the selected rows."""
        selection: Any = self.selectionModel()
        return [self._model.table[column].iloc[at.row()] for at in selection.selectedRows()]

    def _choose(self, index: Any) -> None:
        if index.isValid():
            self.chosen.emit(self._model.table.iloc[index.row()].to_dict())
