"""A QuickFIX initiator that lists and subscribes at each logon, and prints its traffic.

`initiator.py SETTINGS KEY ENTRY_TYPES`

It is a process of its own, so that its threads and the tests' never meet. It stops when its input closes.
"""

import os
import sys

import quickfix
import quickfix44


def say(what, message=None):
    os.write(1, f"{what} {message.toString() if message else ''}\n".encode())


class Desk(quickfix.Application):
    def onCreate(self, session):
        pass

    def onLogon(self, session):
        listing = quickfix44.SecurityListRequest()
        for field in (quickfix.SecurityReqID("list"), quickfix.SecurityListRequestType(4)):
            listing.setField(field)
        quickfix.Session.sendToTarget(listing, session)
        request = quickfix44.MarketDataRequest()
        for field in (quickfix.MDReqID("levels"), quickfix.SubscriptionRequestType("1")):
            request.setField(field)
        for field in (quickfix.MarketDepth(0), quickfix.MDUpdateType(1)):
            request.setField(field)
        for entry_type in sys.argv[3]:
            group = quickfix44.MarketDataRequest.NoMDEntryTypes()
            group.setField(quickfix.MDEntryType(entry_type))
            request.addGroup(group)
        group = quickfix44.MarketDataRequest.NoRelatedSym()
        group.setField(quickfix.Symbol("TWO"))
        request.addGroup(group)
        quickfix.Session.sendToTarget(request, session)

    def onLogout(self, session):
        say("down")

    def toAdmin(self, message, session):
        if message.getHeader().getField(35) == "A":
            message.setField(quickfix.Password(sys.argv[2]))
        say("out", message)

    def fromAdmin(self, message, session):
        say("in", message)

    def toApp(self, message, session):
        say("out", message)

    def fromApp(self, message, session):
        say("in", message)


if __name__ == "__main__":
    desk, settings = Desk(), quickfix.SessionSettings(sys.argv[1])
    store = quickfix.FileStoreFactory(settings)
    initiator = quickfix.SocketInitiator(desk, store, settings)
    initiator.start()
    sys.stdin.read()
    os._exit(0)
